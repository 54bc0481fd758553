import { readFileSync } from 'node:fs';
import { expect, it, vi } from 'vitest';
import { Replay } from '../../src/backends/engine/replay.ts';
import { draw } from '../../src/base/random.ts';
import { readPress } from '../../src/format/read.ts';
import { run } from '../../src/workflows/run.ts';
import { toyTask } from './toy-task.ts';

const { folder, writeRecipe, runWith } = toyTask();
const PRUNE = { prune: { sparsity: 0.8, epochs: 3, layers: { conv1: false } } };

it('ships the very file that the search measured, smaller than with full correction', async () => {
  const pack = { biasBits: 8 };
  const plain = await runWith([PRUNE], { pack });
  const recipe = writeRecipe(
    [PRUNE, { xor: { blockLengths: [48, 80], maxDrop: 2, layers: { conv1: false } } }],
    { pack },
  );
  const result = await run(recipe, { out: folder, threads: 1 });
  const [first, ...coded] = readPress(readFileSync(result.file)).layers.filter(({ weights }) => weights);
  const { blockLengths, saving } = result.stages.at(-1);
  const best = blockLengths.find(
    ({ partial }) => partial.bytes === Math.min(...blockLengths.map((row) => row.partial.bytes)),
  );
  expect([result.bytes, result.validationAccuracy]).toEqual([
    best.partial.bytes,
    best.partial.validationAccuracy,
  ]);
  expect(coded.map(({ weights }) => weights.stored.parameters)).toEqual(
    Object.values(best.correctedPlanes).map((planes) => [best.blockLength, planes]),
  );
  expect(first.weights.values).toEqual(plain.layers[0].weights.values);
  expect(best.full.validationAccuracy).toBe(plain.validationAccuracy);
  expect(result.validationAccuracy).toBeGreaterThanOrEqual(plain.validationAccuracy - 0.02);
  expect(saving).toBeGreaterThan(0.05);
});

it('searches again when the way of packing changes', async () => {
  const stages = [{ xor: { blockLengths: 16 } }];
  await runWith(stages);
  expect((await runWith(stages)).last.reused).toBe(true);
  const { last, bytes } = await runWith(stages, { pack: { gainBits: 3 } });
  expect([last.reused, last.blockLengths[0].partial.bytes]).toEqual([false, bytes]);
});

it('refuses a later stage that would change its weights, and having no layers', async () => {
  await expect(runWith(['xor', PRUNE])).rejects.toThrow('put xor after prune');
  await expect(runWith([{ xor: { layers: { '*': false } } }])).rejects.toThrow('leaves no layer');
});

it('replays variants from their first new layer, with the results of whole runs', async () => {
  const { network: engine, layers } = await runWith([]);
  const values = new Uint8Array(5 * 36).map((_, at) => draw(1, at));
  const replay = new Replay(engine, values);
  const firstLayers = ['000', '001', '002', '010', '100', '011', '003'].map((shifts) => {
    const choices = new Map(layers.map(({ name }, at) => [name, Number(shifts[at])]));
    const shifted = ({ name, weights }) => [
      name,
      { bits: 8, values: weights.values.map((value) => value >> choices.get(name)) },
    ];
    const variant = engine.variant(undefined, new Map(layers.map(shifted)));
    const advance = vi.spyOn(variant, 'advance');
    expect(replay.run(variant, choices)).toEqual(variant.run(values));
    return engine.graph.layers[advance.mock.calls[0][0].next].name;
  });
  expect(firstLayers).toEqual(['conv1', 'conv1', 'dense2', 'conv1', 'conv1', 'dense1', 'dense2']);
});
