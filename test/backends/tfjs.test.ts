import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { IntegerEngine } from '../../src/backends/engine/integer-engine.ts';
import { FloatEngine } from '../../src/backends/float/float-engine.ts';
import { exportTfjs } from '../../src/backends/tfjs/export.ts';
import { GraphBuilder } from '../../src/graph/builder.ts';
import { pixelInput } from '../../src/graph/zoo.ts';
import { importTfjs } from '../../src/import/tfjs/import.ts';
import { expectClose } from '../import/support.ts';
import { scratchFolder } from '../support.ts';
import { GRAPHS, int8, pixels, withCodebooks } from './graphs.ts';
import { predictInTfjs } from './tfjs-runner.ts';

function readBack({ files }) {
  const folder = scratchFolder();
  for (const { name, bytes } of files) writeFileSync(join(folder, name), bytes);
  return importTfjs(join(folder, 'model.json'));
}

test.each(Object.entries(GRAPHS))(
  'the %s graph runs in TF.js on raw pixels, and reads back',
  async (_, graph) => {
    const samples = pixels(graph, 3);
    const expected = new FloatEngine(graph).run(samples.values);
    const exported = exportTfjs(graph);
    expectClose(await predictInTfjs(exported, samples), expected);
    expectClose(new FloatEngine(readBack(exported)).run(samples.values), expected);
  },
);

test.each(Object.entries(GRAPHS))(
  'the %s graph in int8 is within rounding of the engine, and says so',
  async (_, graph) => {
    const [samples, integers] = [pixels(graph, 3), int8(graph)];
    const exported = exportTfjs(integers);
    expectClose(
      await predictInTfjs(exported, samples),
      new IntegerEngine(integers).run(samples.values),
      0.05,
    );
    expect(exported.notes.join()).toMatch(/cannot round activations/);
  },
);

test('integer weights stay small, and keep their codebook', () => {
  const [float, bytes] = [GRAPHS.residual, int8(GRAPHS.residual)].map(
    (model) => exportTfjs(model).files[1].bytes.length,
  );
  expect(bytes).toBeLessThan(0.4 * float);
  const exported = exportTfjs(withCodebooks(GRAPHS.residual));
  const head = readBack(exported).nodes.find((node) => node.name === 'head');
  expect(new Set(head.tensors.weights).size).toBe(14);
  expect(exported.notes.join()).toMatch(/codebooks/);
});

test('class names are kept, and the notes name what changed', async () => {
  const net = new GraphBuilder({ ...pixelInput([7, 7, 4]), crop: 0.875, channelsFirst: true }, 1);
  net.conv({ name: 'première', filters: 2, groups: 2, kernel: 7 });
  const graph = { ...net.graph, classes: ['cat', 'dog "</script>"'] };
  const exported = exportTfjs(graph);
  expect(exported.notes).toEqual([
    expect.stringMatching(/cover 8x8, and cut 7x7/),
    expect.stringMatching(/channels last/),
    expect.stringMatching(/groups or the dilation of première/),
    expect.stringMatching(/"première" is premi_re/),
  ]);
  expectClose(
    await predictInTfjs(exported, pixels(graph, 1)),
    new FloatEngine(graph).run(pixels(graph, 1).values),
  );
  expect(readBack(exported).classes).toEqual(graph.classes);
  expect(exportTfjs(GRAPHS.moves).notes).toEqual([]);
});
