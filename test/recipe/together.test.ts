// The methods in one recipe, on a device.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { placeLayers } from '../../src/backends/engine/fault-injection.ts';
import { faultyWeights } from '../../src/backends/engine/faulty-weights.ts';
import { silent } from '../../src/base/progress.ts';
import { effectsOf } from '../../src/device/device.ts';
import { readDevice } from '../../src/device/read.ts';
import { readPress } from '../../src/format/read.ts';
import { compress, evaluate, harden, inspect, pack, run, simulate } from '../../src/index.ts';
import { toyTask } from './toy-task.ts';

const { folder, data, runWith, writeRecipe } = toyTask();
const STUCK = { seed: 5, memory: { kind: 'stuck-at', rate: 0.02 } };
const PRUNE = { prune: { sparsity: 0.7, epochs: 3, layers: { conv1: false, dense2: false } } };
const CODEBOOK = { codebook: { weights: 8, epochs: 1 } };
const XOR = { blockLengths: 24, maxDrop: 3 };

const listening = () => {
  const notes = [];
  return { notes, progress: { ...silent, note: (text) => notes.push(text) } };
};

/** For each layer, the weights as the chip reads them. */
function readOn(device, content) {
  const layers = placeLayers(readPress(content)).filter(({ tensor }) => tensor);
  return layers.map(
    (layer) =>
      faultyWeights(layer.tensor.weights, layer.tensor.shape, effectsOf(readDevice(device), layer)).values,
  );
}

describe('xor on a chip with stuck cells', () => {
  test('writes what the cells hold, so the chip reads the weights of the file', async () => {
    const { content, layers, missedBudget, deviceAccuracy, accuracy } = await runWith(
      [PRUNE, CODEBOOK, { xor: XOR }],
      { device: STUCK },
    );
    expect(readOn(STUCK, content)).toEqual(layers.map(({ weights }) => weights.values));
    expect(readOn({ ...STUCK, seed: 6 }, content)).not.toEqual(readOn(STUCK, content));
    expect([missedBudget, deviceAccuracy]).toEqual([undefined, accuracy]);
  });

  test('pruning takes the weights whose mask cells are stuck at 0', async () => {
    const { outcomes, content } = await runWith([PRUNE, { xor: XOR }], { device: STUCK });
    const dense = placeLayers(readPress(content)).find(({ name }) => name === 'dense1');
    const zeros = [];
    effectsOf(readDevice(STUCK), dense).stored(
      dense.regions.stored[0],
      (cell, value) => value === 0 && zeros.push(cell),
    );
    const { kept } = outcomes[1].model.constraints.find(
      ({ kind, layer }) => kind === 'mask' && layer === 'dense1',
    ).state;
    expect(zeros.length).toBeGreaterThan(10);
    expect(zeros.filter((cell) => kept[cell] !== 0)).toEqual([]);
  });

  test('lets training follow, which leaves the streams and moves the biases', async () => {
    const coded = await runWith([PRUNE, CODEBOOK, { xor: XOR }], { device: STUCK });
    const trained = await runWith([PRUNE, CODEBOOK, { xor: XOR }, { train: { epochs: 2 } }], {
      device: STUCK,
    });
    const streams = ({ layers }) => layers.map(({ weights }) => weights.stored.streams);
    expect(streams(trained)).toEqual(streams(coded));
    expect(trained.layers[1].bias).not.toEqual(coded.layers[1].bias);
  });

  test('binds the file to the chip at no cost, and pack keeps its codes', async () => {
    const free = await runWith([PRUNE, CODEBOOK, { xor: XOR }], { device: STUCK });
    const bound = await runWith([PRUNE, CODEBOOK, { xor: { ...XOR, bind: true } }], { device: STUCK });
    expect([bound.bytes, readOn(STUCK, bound.content)]).toEqual([free.bytes, readOn(STUCK, free.content)]);
    expect(bound.layers[1].weights.values).not.toEqual(free.layers[1].weights.values);

    const [file, out] = ['bound.press', 'repacked.press'].map((name) => join(folder, name));
    writeFileSync(file, bound.content);
    await pack(file, { out });
    expect((await evaluate(out, { data, split: 'test', device: STUCK })).accuracy).toBe(bound.deviceAccuracy);
  });

  test('measures a binding as for an error mask', async () => {
    const model = [{ conv: { filters: 6, kernel: 3 } }, 'batchNorm', 'relu', 'flatten', { dense: 4 }];
    const recipe = writeRecipe([{ xor: { ...XOR, bind: true } }], { model, device: STUCK });
    const { binding, deviceAccuracy, accuracy } = await run(recipe, {
      out: join(folder, 'bound'),
      threads: 1,
    });
    expect(binding).toMatchObject({
      ownDevice: deviceAccuracy,
      errorFree: accuracy,
      reestimated: expect.any(Number),
    });
    expect(binding.errorFree).toBeLessThan(binding.ownDevice);
  });

  test.each([
    [{}, 'bind needs one chip with stuck cells'],
    [{ device: STUCK, pack: { protect: 'secded' } }, 'would undo what bind stores'],
  ])('refuses to bind with %j', async (more, problem) => {
    await expect(runWith([{ xor: { bind: true } }], more)).rejects.toThrow(problem);
  });
});

test('XOR codes get check bits against random faults, unless pack says otherwise', async () => {
  const stages = [PRUNE, { 'fault-aware': { epochs: 1 } }, { xor: XOR }];
  const device = { memory: { rate: 0.02 } };
  const protectedOnes = await runWith(stages, { device });
  expect(protectedOnes.layers.every(({ weights }) => weights.stored.checks.some(Boolean))).toBe(true);
  expect(protectedOnes.missedBudget).toBeUndefined();
  const bare = await runWith(stages, { device, pack: { protect: 'none' } });
  expect(bare.missedBudget).toContain('the budget was missed');
});

test('a later stage that breaks an earlier budget is a miss', async () => {
  const budget = { codebook: { weights: 16, epochs: 0, maxDrop: 3 } };
  const { stages, missedBudget } = await runWith([budget, { prune: { sparsity: 0.99, epochs: 0 } }]);
  expect(stages.map((stage) => stage.missedBudget)).toEqual([undefined, undefined, undefined]);
  expect(missedBudget).toContain('from stage 2 (codebook) on, the final file loses');
  const grown = await runWith([
    { codebook: { weights: 4, epochs: 0, maxBytes: 1200 } },
    'train',
    { quantize: { weights: 16 } },
  ]);
  expect(grown.missedBudget).toContain('more than the 1,200 allowed');
});

test('a codebook after approximate keeps the accuracy on a crude multiplier', async () => {
  const stages = [{ approximate: { epochs: 3 } }, { codebook: { weights: 16, epochs: 0 } }];
  const { stages: rows } = await runWith(stages, { device: { multiplier: 'trunc:3x3' } });
  expect(rows[2].deviceValidationAccuracy).toBeGreaterThan(rows[1].deviceValidationAccuracy - 0.03);
});

test('names the layer at which the file parts from the trainer', async () => {
  const device = { memory: { rate: 0.2, layers: 'dense1' } };
  const { divergence, deviceValidationAccuracy } = await runWith([], { device });
  expect(divergence).toMatchObject({ layer: 'dense1', fileAccuracy: deviceValidationAccuracy });
  expect((await runWith([])).divergence).toBeUndefined();
});

test.each([
  [[CODEBOOK, 'quantize'], {}, 'Note: quantize undoes the codebooks of conv1, dense1, dense2.'],
  [
    [{ xor: XOR }],
    { pack: { format: 'csc' } },
    'the stages override pack: they store conv1, dense1, dense2 as xor',
  ],
  [
    [{ 'error-mask': { epochs: 0 } }],
    { device: STUCK, pack: { format: 'huffman' } },
    'conv1, dense1, dense2 as fixed',
  ],
])('says when %j undoes or overrides something', async (stages, more, line) => {
  expect((await runWith(stages, more)).notes.filter((note) => note.includes(line))).toHaveLength(1);
});

test('refuses words that the multiplier cannot take before any training', async () => {
  const refused = runWith([{ quantize: { weights: 12 } }], { device: { multiplier: 'mitchell' } });
  await expect(refused).rejects.toThrow(/will not fit the packed file.*quantize it to fewer bits/);
});

test('words are as wide as their levels need', async () => {
  const { content, layers } = await runWith([{ quantize: { step: 1, scales: 'layer', epochs: 0 } }]);
  const file = join(folder, 'narrow.press');
  writeFileSync(file, content);
  const widths = layers.map(({ weights: { values } }) =>
    [2, 3, 4, 5].find((bits) =>
      values.every((value) => value >= -(2 ** (bits - 1)) && value < 2 ** (bits - 1)),
    ),
  );
  expect((await inspect(file)).layers.map(({ bits }) => bits)).toEqual(widths);
});

test('compress trains for a multiplier, and says when the clock ends it', async () => {
  const [model, out] = ['plain.press', 'small.press'].map((name) => join(folder, name));
  writeFileSync(model, (await runWith([])).content);
  const options = { data, out, device: { multiplier: 'trunc:3x3' }, maxDrop: 10, threads: 1 };
  const { stages } = await compress(model, { ...options, minutes: 0.05 });
  expect(stages.at(-1).name).toBe('approximate');
  const { notes, progress } = listening();
  expect((await compress(model, { ...options, minutes: 1e-6, progress })).endedBy).toBe('clock');
  expect(notes.join()).toContain('The clock ended the search');
});

test("commands use a model's own validation split, or say that they cannot", async () => {
  const out = join(folder, 'own');
  const made = await run(writeRecipe([], { seed: 9 }), { out, threads: 1 });
  const hardening = {
    data,
    device: { memory: { rate: 1e-9 } },
    maxDrop: 5,
    trials: 1,
    out: join(folder, 'hard.press'),
  };
  for (const model of [made.file, join(out, 'model.safetensors')]) {
    const { notes, progress } = listening();
    const { validationAccuracy } = await harden(model, { ...hardening, progress });
    expect(validationAccuracy).toBe(made.validationAccuracy);
    expect(notes.join()).toContain('--validation 200, drawn with seed 9');
  }

  const { notes, progress } = listening();
  await simulate(hardening.out, { data, target: 'systolic', progress });
  expect(notes.join()).toContain('cannot know which validation split');
  const given = await harden(hardening.out, { ...hardening, validation: 200, seed: 9 });
  expect(given.validationAccuracy).toBe(made.validationAccuracy);
});
