import { expect, test } from 'vitest';
import { KERNELS_ALONE } from '../../../src/backends/engine/instructions.ts';
import { IntegerEngine } from '../../../src/backends/engine/integer-engine.ts';
import { sliceSamples } from '../../../src/base/samples.ts';
import { recordKernels } from '../../../src/kernels/dispatch.ts';
import { addArrays } from '../../../src/kernels/elementwise.ts';
import { randomIntegerGraph, randomSamples } from './random-networks.ts';

test('a recording repeats the kernel calls alone, on what the arrays now hold', () => {
  const [sums, steps] = [new Float32Array(2), Float32Array.of(1, 2)];
  let runs = 0;
  const again = recordKernels(() => {
    runs++;
    addArrays(sums, sums, steps);
  });
  steps[1] = 10;
  again();
  expect([runs, ...sums]).toEqual([1, 2, 12]);
});

test('samples one at a time get the outputs of a batch, also after the workspace has grown', () => {
  const graphs = Array.from({ length: 14 }, (_, seed) => randomIntegerGraph(seed));
  expect(
    graphs.filter((graph) =>
      new IntegerEngine(graph).program.instructions.every(({ kind }) => KERNELS_ALONE.includes(kind)),
    ).length,
  ).toBeGreaterThan(4);
  for (const graph of graphs) {
    const [engine, samples] = [new IntegerEngine(graph), randomSamples(graph.input.shape, 6)];
    const singly = () =>
      [...samples.labels].flatMap((_, at) => [...engine.run(sliceSamples(samples, at, at + 1).values)]);
    const first = singly();
    expect([...engine.run(samples.values)]).toEqual(first);
    expect(singly()).toEqual(first);
  }
});
