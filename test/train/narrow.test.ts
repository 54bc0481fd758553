// Training in narrow formats. The papers are Zhang et al., 2023, for floats and Hojabr et al., 2020, for fixed point.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { z } from 'zod';
import { sizeOf } from '../../src/base/shape.ts';
import { showNumberFormats } from '../../src/cli/number-formats.ts';
import { classify } from '../../src/data/tasks/classify.ts';
import { readPress } from '../../src/format/read.ts';
import { GraphBuilder } from '../../src/graph/builder.ts';
import { pixelInput } from '../../src/graph/zoo.ts';
import * as kernels from '../../src/kernels/rounding.ts';
import { geometryOf, weightShape } from '../../src/ops/operations.ts';
import { readRecipe } from '../../src/recipe/recipe.ts';
import { formatGroups, trainSchema } from '../../src/recipe/stages/format-options.ts';
import { cheapestFormats } from '../../src/recipe/stages/format-search.ts';
import { trainingFormats } from '../../src/report/sections/number-formats.ts';
import { hostBackend, onBackend } from '../../src/train/backends.ts';
import { readCheckpoint } from '../../src/train/checkpoint.ts';
import { wordsOf } from '../../src/train/constraints/narrow.ts';
import { lossWith } from '../../src/train/feed.ts';
import { energyOf } from '../../src/train/narrow/energy.ts';
import { levelsOf, parseFormat, widthOf } from '../../src/train/narrow/formats.ts';
import { NarrowLayer } from '../../src/train/narrow/layer.ts';
import { NarrowLearner } from '../../src/train/narrow/learner.ts';
import { narrowLayers, narrowModel, trainingOperations } from '../../src/train/narrow/narrowing.ts';
import { run } from '../../src/workflows/run.ts';
import { project } from '../fixtures.ts';
import { dice, matchesReference, relativeError } from '../kernels/reference.ts';

// Drawing the page would take most of these tests' time.
vi.mock('../../src/workflows/reports/run.ts', () => ({ reportRun() {} }));
afterEach(() => vi.restoreAllMocks());

const roundingFor = (name, truncates = false) => kernels.roundingTo(levelsOf(parseFormat(name)), truncates);

function round(name, values, truncates) {
  const out = Float32Array.from(values);
  kernels.roundScaled(roundingFor(name, truncates), out, out, 1);
  return [...out];
}

describe('rounding', () => {
  const word = (name, value, truncates) =>
    new Uint32Array(Float32Array.from(round(name, [value], truncates)).buffer)[0] >>>
    (32 - widthOf(parseFormat(name)));

  it.each([
    ['bf16', 0.1, 0x3dcd, 0x3dcc],
    ['custom24', 0.1, 0x3dcccd, 0x3dcccc],
    ['custom24', Math.PI, 0x404910, 0x40490f],
  ])('gives the %s words of %f', (name, value, nearest, truncated) => {
    expect([word(name, value, false), word(name, value, true)]).toEqual([nearest, truncated]);
  });

  it('takes ties to even, flushes and clamps', () => {
    const ties = [2049, 2051, -2049];
    expect(round('half', [...ties, 1e9, -Infinity, 2 ** -14, 2 ** -15, Number.NaN])).toEqual([
      ...[2048, 2052, -2048],
      ...[65504, -65504, 2 ** -14, 0, Number.NaN],
    ]);
    const units = round('fixed(2,12)', [0.1, 2.5 / 4096, 3.5 / 4096, 9, -9]).map((value) => value * 4096);
    expect(units).toEqual([410, 2, 4, 16383, -16384]);
    expect(round('fixed(2,1)', [1.9, -1.9], true)).toEqual([1.5, -1.5]);
  });

  it('finds the nearest of all the values of a small float', () => {
    const sizes = [-2, -1, 0, 1, 2, 3].flatMap((power) =>
      [1, 1.25, 1.5, 1.75].map((part) => part * 2 ** power),
    );
    const values = [...dice('small').floats(500, 20)].filter((value) => Math.abs(value) >= 0.25);
    const nearest = (size) => sizes.reduce((a, b) => (Math.abs(b - size) < Math.abs(a - size) ? b : a));
    expect(round('float(3,2)', values)).toEqual(values.map((x) => Math.sign(x) * nearest(Math.abs(x))));
  });

  it('gives a file the top 16 bits of wide fixed point, unless they are too coarse', () => {
    const words = (name) => wordsOf(parseFormat(name));
    expect(words('fixed(4,12)')).toMatchObject({ bits: 16, scales: Float32Array.of(2 ** -11) });
    expect(words('fixed(12,3)')).toMatchObject({ bits: 16, scales: Float32Array.of(2 ** -3) });
    expect([words('fixed(16,8)'), words('half')]).toEqual([undefined, undefined]);
  });

  it('is the same in C as in the reference kernels', () => {
    const formats = ['bf16', 'half', 'single', 'float(2,1)', 'float(4,3)', 'fixed(1,6)', 'fixed(0,24)'];
    matchesReference(
      (d) => {
        const rounding = roundingFor(d.pick(formats), d.random() < 0.5);
        const groups = d.between(1, 2);
        const pair = (low, high) => [d.between(low, high), d.between(low, high)];
        const window = { kernel: pair(1, 2), stride: pair(1, 2), dilation: pair(1, 2) };
        const pads = [...pair(0, 1), ...pair(0, 1)];
        const layer = { op: 'conv', ...window, pads, groups, filters: groups * d.between(1, 11) };
        const shape = [...pair(3, 4), groups * d.between(1, 11)];
        const g = geometryOf(layer, shape);
        const x = d.floats(2 * sizeOf(shape), 4).map((value) => (value < -3 ? 0 : value));
        const weights = d.floats(sizeOf(weightShape(layer, shape)));
        const dy = d.floats(2 * g.outHeight * g.outWidth * g.outChannels);
        const [y, dx, dw, scaled] = [dy, x, weights, x].map((array) => array.map(() => Number.NaN));
        kernels.convolveRounded(rounding, g, 2, x, weights, y);
        kernels.inputGradientRounded(rounding, g, 2, dx, weights, dy);
        kernels.weightGradientRounded(rounding, g, 2, x, dw, dy);
        const saturated = kernels.roundScaled(rounding, x, scaled, 1.1);
        const [sums, counts] = [scaled.slice(), new Float64Array(2)];
        kernels.addRounded(rounding, dx, sums, -0.03);
        kernels.countUpdates(x, scaled, sums, counts);
        return [y, dx, dw, scaled, sums, counts, [saturated]];
      },
      { cases: 12 },
    );
  });
});

describe('a step', () => {
  const rule = (rate, more) => ({ rate, decay: 0, momentum: 0, ...more });

  function chain(format, widths, perOperation = false) {
    const net = new GraphBuilder(pixelInput([1, 1, widths[0]]), 1);
    for (const units of widths.slice(1)) net.dense(units);
    const model = { graph: net.graph, constraints: [] };
    const formats = new Map(net.graph.nodes.map(({ name }) => [name, parseFormat(format)]));
    narrowModel(model, formats, { truncates: false, perOperation });
    return model;
  }

  function learn(model, inputs, targets, rate) {
    const backend = hostBackend();
    const learner = new NarrowLearner(model, backend.operations, 1);
    const terms = [{ targets: Float32Array.from(targets), weight: 1, temperature: 1 }];
    return onBackend(backend, () =>
      learner.learn(
        Float32Array.from(inputs),
        lossWith(classify, inputs.length / model.graph.input.shape[2], terms),
        0,
        () => rule(rate),
      ),
    );
  }

  it('moves a weight by -12 units in the worked example of fixed(2,12), at any batch', async () => {
    for (const batch of [1, 3]) {
      const net = new GraphBuilder(pixelInput([1, 1, 1]), 1);
      net.dense(1);
      net.add({ op: 'sigmoid' });
      net.dense(2);
      const [hidden, , last] = net.graph.nodes;
      // The sigmoid gets 0, so its slope is 0.25; the logits are equal, so their gradient is 0.5 less the target.
      hidden.tensors.weights.set([0]);
      last.tensors.weights.set([0.5, 0.25]);
      last.tensors.bias.set([-0.25, -0.125]);
      const model = { graph: net.graph, constraints: [] };
      narrowModel(model, new Map(net.graph.nodes.map(({ name }) => [name, parseFormat('fixed(2,12)')])), {});
      await learn(model, Array(batch).fill(0.5), Array(batch).fill([0, 0.75]).flat(), 0.125);
      expect(hidden.tensors.weights[0] * 4096).toBe(-12);
      expect(hidden.tensors.bias[0] / -0.125).toBe(0.046875);
    }
  });

  it('loses small terms of a sum per operation, and not per tensor', async () => {
    // 512 samples each give a gradient of 0.5. In bf16 the sum stops at 128, where 0.5 is half a unit.
    const moved = async (perOperation) => {
      const model = chain('bf16', [1, 2], perOperation);
      const { weights, bias } = model.graph.nodes[0].tensors;
      weights.fill(0);
      await learn(model, Array(512).fill(1), Array(512).fill([1, 0]).flat(), 1);
      return [weights[0], bias[0]];
    };
    expect(await moved(false)).toEqual([0.5, 0.5]);
    expect(await moved(true)).toEqual([0.25, 0.25]);
  });

  it('counts vanished updates and saturated values, and never saves up small steps', () => {
    const state = narrowLayers(chain('fixed(0,3)', [1, 1])).get('dense1');
    const [layer, values] = [new NarrowLayer(state), Float32Array.of(0.5, 0.5, 0.5, 0.5)];
    for (let step = 0; step < 10; step++)
      layer.update({ role: 'weights', values }, Float32Array.of(0, 0.01, 0.125, -0.75), 1, rule(0.4));
    expect([...values]).toEqual([0.5, 0.5, 0.5, 0.875]);
    expect(state.training.tally).toMatchObject({ updates: 30, vanished: 28, values: 80, saturated: 9 });
  });

  // PyTorch's SGD(lr=0.1, momentum=0.9, nesterov=True, weight_decay=0.1) ends at 0.750537.
  it.each([
    ['single', 5],
    ['bf16', 2],
  ])('keeps the velocity in %s', (format, digits) => {
    const layer = new NarrowLayer(narrowLayers(chain(format, [1, 1])).get('dense1'));
    const [values, velocity] = [Float32Array.of(1), Float32Array.of(0)];
    const nesterov = rule(0.1, { decay: 0.1, momentum: 0.9, moment: () => velocity });
    for (const gradient of [0.5, -0.2, 0.3])
      layer.update({ role: 'weights', values }, Float32Array.of(gradient), 1, nesterov);
    expect(values[0]).toBeCloseTo(0.750537, digits);
    expect(round(format, velocity)).toEqual([...velocity]);
  });

  it('passes no gradient through a saturated output', async () => {
    const model = chain('fixed(0,7)', [2, 2]);
    const { weights } = model.graph.nodes[0].tensors;
    weights.set([0.75, 0.75, 0, 0]);
    await learn(model, [0.875, 0.875], [1, 0], 0.5);
    expect([...weights].map(Math.sign)).toEqual([1, 1, -1, -1]);
    expect(weights[0]).toBe(0.75);
  });

  it('counts its operations', () => {
    expect([...trainingOperations(chain('bf16', [196, 14, 10]).graph, 1 / 2).values()]).toEqual([
      { multiply: 2 * 2744 + 2758 / 2, add: 2 * 2744 + 2758 / 2 + 14, divide: 0 },
      { multiply: 3 * 140 + 150 / 2, add: 3 * 140 + 150 / 2 + 10, divide: 10 },
    ]);
  });
});

describe('energy and choice', () => {
  const energy = (name, counts = { add: 1, multiply: 1, divide: 0 }) => energyOf(parseFormat(name), counts);

  it.each([
    ['bf16', 1.2771, 0.6236, false],
    ['custom24', 2.2116, 1.9125, false],
    ['single', 4.4228, 5.019, false],
    ['float(8,11)', 1.74435, 1.26805, true],
    ['half', 1.2771, 0.6236, true],
  ])('prices %s', (name, multiplyAndAdd, divide, interpolated) => {
    expect(energy(name)).toEqual({ picojoules: expect.closeTo(multiplyAndAdd, 8), interpolated });
    expect(energy(name, { add: 0, multiply: 0, divide: 1 }).picojoules).toBeCloseTo(divide, 8);
  });

  it('has no price for fixed point or for floats below the table', () => {
    expect([energy('fixed(2,13)'), energy('float(4,3)')]).toEqual([undefined, undefined]);
  });

  it("picks the paper's formats from its Tables 3 and 7", async () => {
    const printed = {
      'single single': [96.18, 36],
      'custom24 custom24': [93.15, 30],
      'half half': [10.24, 19],
      'custom16 custom16': [13.4, 19],
      'float(7,8) float(7,8)': [32.54, 19],
      'bf16 bf16': [90.73, 20],
      'float(8,9) bf16': [91.29, 21],
      'float(8,11) bf16': [91.86, 22],
      'float(8,14) bf16': [92.75, 22],
      'custom24 bf16': [93.12, 23],
    };
    const candidates = Object.entries(printed).map(([choice, [, cost]]) => ({ choice, cost }));
    const problem = {
      sites: [{ name: 'convolution and rest', candidates, unordered: true }],
      measure: (choices) => ({ accuracy: printed[[...choices.values()][0]][0] / 100 }),
      samples: 10_000,
    };
    const pick = async (goal) => [...(await cheapestFormats(problem, goal)).choices.values()][0];
    expect(await pick({ minAccuracy: 0.93 })).toBe('custom24 bf16');
    expect(await pick({ maxDrop: 3.05 })).toBe('custom24 custom24');
    const { missedBudget } = await cheapestFormats(problem, { minAccuracy: 0.97 });
    expect(missedBudget).toMatch(/reach 96.18%.*minAccuracy is 97.00%/);
  });
});

describe('a recipe', () => {
  const MODEL = `model: [conv: { filters: 6, kernel: 2, stride: 2 }, maxPool: 2, flatten, dense: 12, relu, dense: 4]\ndata: .\ninput: { scale: 0.02, mean: 1.8 }\n`;
  const recipeWith = (options, more = '') =>
    project(`${MODEL}stages:\n  - train: { epochs: 1, batch: 10, ${options} }\n${more}`);
  const findings = (result) => result.stages[0].numberFormats;
  const parameters = (out) =>
    readCheckpoint(join(out, 'model.safetensors')).model.graph.nodes.filter((node) => node.tensors.weights);

  it('ships the very words that it trained in fixed point', async () => {
    const { recipe, out } = recipeWith('format: fixed(2,12), layers: { dense2: { format: fixed(3, 10) } }');
    const result = await run(recipe, { out, threads: 1 });
    expect(result.accuracy).toBeGreaterThan(0.7);
    expect(result.agreement).toBeGreaterThan(0.99);
    const shipped = readPress(readFileSync(result.file)).layers.flatMap((layer) => layer.weights ?? []);
    expect(shipped.map(({ bits }) => bits)).toEqual([15, 15, 14]);
    parameters(out).forEach(({ tensors: { weights, bias } }, at) => {
      const unit = 2 ** -[12, 12, 10][at];
      expect([...shipped[at].values]).toEqual([...weights].map((weight) => weight / unit));
      expect(bias.every((value) => Number.isInteger(value / unit))).toBe(true);
    });
    expect(findings(result).energy.total).toBeNull();
    for (const shown of [showNumberFormats(result.stages)[0], trainingFormats(result.stages).markup]) {
      expect(shown).toMatch(/dense2.*fixed\(3,10\).*\d%.*\d%.*unknown/);
      expect(shown).toContain('per tensor');
    }
  });

  it('takes the steps of ordinary training in the format single', async () => {
    const weightsAfter = async (options) => {
      const { recipe, out } = recipeWith(`learningRate: 0.02, ${options}`);
      await run(recipe, { out, threads: 1, set: ['stages.0.train.epochs=0.3'] });
      return parameters(out).flatMap(({ tensors }) => [...tensors.weights, ...tensors.bias]);
    };
    const plain = await weightsAfter('optimizer: sgd, momentum: 0, decay: 0');
    const narrow = await weightsAfter('format: single, roundPer: operation, layers: { dense1: false }');
    expect(relativeError(narrow, plain)).toBeLessThan(1e-5);
  });

  it('ends in the same bytes and counts however often it is interrupted', async () => {
    const { folder, recipe, out } = recipeWith(
      'format: bf16, roundPer: operation, momentum: 0.5, layers: { dense1: false }',
    );
    const unbroken = await run(recipe, { out: join(folder, 'unbroken'), threads: 1 });
    let now = 0;
    vi.spyOn(performance, 'now').mockImplementation(() => (now += 4000));
    let [result, attempts] = [null, 0];
    for (; !result; attempts++) {
      let updates = 0;
      const update = () => {
        if (++updates === 23) throw new Error('killed');
      };
      const progress = { note() {}, start: () => ({ update, finish() {} }) };
      result = await run(recipe, { out, progress }).catch(
        (error) => void expect(error.message).toBe('killed'),
      );
    }
    expect(attempts).toBeGreaterThan(1);
    expect(parameters(out)).toEqual(parameters(join(folder, 'unbroken')));
    expect(readFileSync(result.file)).toEqual(readFileSync(unbroken.file));
    expect(findings(result)).toEqual(findings(unbroken));
    const isNarrow = ({ tensors: { weights } }) => round('bf16', weights).every((w, at) => w === weights[at]);
    expect(parameters(out).map(isNarrow)).toEqual([true, false, true]);
    expect(findings(result).energy.total).toBeNull();
  });

  it('searches for the cheapest formats that still learn, and later stages go on from them', async () => {
    const { recipe, out } = recipeWith(
      'format: [float(2,1), bf16], maxDrop: 10, layers: { conv1: { format: half } }',
      '  - quantize: { epochs: 0.2 }',
    );
    const result = await run(recipe, { out, threads: 1 });
    const { layers, search } = findings(result);
    expect(layers.find(({ name }) => name === 'conv1').format).toBe('float(5,10)');
    expect(search.trace.at(-1).accuracy).toBeGreaterThan(search.float32Accuracy - 0.1);
    expect(search.trace[0].accuracy).toBeLessThan(search.float32Accuracy - 0.1);
    expect(result.stages[0].validationAccuracy).toBe(search.trace.at(-1).accuracy);
    expect(result.missedBudget).toBeUndefined();
    expect(result.stages[1].numberFormats).toBeUndefined();
  });

  it('gives a layer without weights the format of its neighbour', () => {
    const net = new GraphBuilder(pixelInput([4, 4, 1]), 1);
    net.conv({ filters: 1, kernel: 1 });
    net.pool('maxPool', { kernel: 2 });
    net.add({ op: 'tanh' });
    net.add({ op: 'sigmoid' });
    const options = trainSchema.parse({
      layers: { 'conv*': { format: 'bf16' }, sigmoid1: { format: 'half' } },
    });
    expect(formatGroups(net.graph, options).map(({ layers }) => layers)).toEqual([
      ['conv1', 'input', 'tanh1'],
      ['sigmoid1'],
    ]);
    expect(z.toJSONSchema(trainSchema, { io: 'input' })).toBeTypeOf('object');
  });

  it.each([
    ['format: bf61', /unknown format "bf61".*bf16/],
    ['format: float(9,7)', /2 to 8 exponent bits/],
    ['format: fixed(8,17)', /between 1 and 24/],
    ['format: bf16, optimizer: adamw', /moments would be wider/],
    ['format: fixed(2,12), roundPer: operation', /operation is for floats/],
    ['format: [bf16, half]', /give maxDrop or minAccuracy/],
    ['format: [bf16, half], maxDrop: 1, minAccuracy: 90%', /not both/],
    ['rounding: truncate', /needs a format/],
  ])('refuses %s', (options, message) => {
    expect(() => readRecipe(recipeWith(options).recipe)).toThrow(message);
  });

  it('refuses a batch norm that measures its statistics', () => {
    const net = new GraphBuilder(pixelInput([1, 1, 2]), 1);
    net.dense(2);
    net.batchNorm();
    const formats = new Map([['dense1', parseFormat('bf16')]]);
    expect(() => narrowModel({ graph: net.graph, constraints: [] }, formats, {})).toThrow(
      /running statistics/,
    );
  });
});
