import { describe, expect, it } from 'vitest';
import { poolDivisors } from '../../src/kernels/geometry.ts';
import {
  countNonzeros,
  DENSE_PATH,
  PackedWeights,
  PICKING_PATH,
  sparsePath,
} from '../../src/kernels/integer-bytes.ts';
import { channelRows, countThresholds, lookUp, requantize } from '../../src/kernels/integer-output.ts';
import * as pointwise from '../../src/kernels/integer-pointwise.ts';
import {
  addProducts,
  depthwiseProduct,
  fanInOf,
  listChanges,
  outputSize,
  packDepthwise,
  wideProduct,
} from '../../src/kernels/integer-product.ts';
import { geometryOf } from '../../src/ops/operations.ts';
import { matchesReference } from './reference.ts';

const RANGES = new Map([
  [Uint8Array, [0, 255]],
  [Int8Array, [-128, 127]],
  [Int32Array, [-32768, 65535]],
]);
const CODE_TYPES = [...RANGES.keys()];

const numbers = ({ between }, type, length, [low, high] = RANGES.get(type)) =>
  new type(length).map(() => between(low, high));
const inputOf = (roll, type, g, batch, range) =>
  numbers(roll, type, batch * g.height * g.width * g.channels, range);

function convolution(
  { between, pick },
  { groups = pick([1, 1, 1, 2, 3]), inputs = between(1, 9), outputs } = {},
) {
  const filters = groups * (outputs ?? pick([between(1, 17), 4 * between(1, 5), between(17, 70)]));
  if (groups === 1 && between(0, 3) === 0)
    return geometryOf({ op: 'dense', units: filters }, [1, 1, between(1, 300)]);
  const pair = (most) => [between(1, most), between(1, most)];
  const window = {
    kernel: pair(3),
    stride: pair(2),
    dilation: pair(2),
    pads: [...pair(3), ...pair(3)].map((pad) => pad - 1),
  };
  return geometryOf({ op: 'conv', ...window, groups, filters }, [
    between(5, 7),
    between(5, 7),
    groups * inputs,
  ]);
}

function scalingFor({ random }, channels, type, spread) {
  const drawn = [spread, 100].map((size) =>
    Array.from({ length: channels }, () => Math.fround((2 * random() - 1) * size)),
  );
  const rows = channelRows(2, channels, (row, channel) => drawn[row][channel]);
  return { words: Int32Array.of(channels, ...RANGES.get(type), 0), rows };
}

/** The sums, and the codes of one output type. */
function bothOutputs(roll, g, batch, run) {
  const type = roll.pick(CODE_TYPES);
  const scaling = scalingFor(roll, g.outChannels, type, roll.pick([0.01, 0.01, 1e6]));
  scaling.words[1] += roll.pick([0, 9]);
  scaling.words[2] -= roll.pick([0, 9]);
  const outputs = [new Int32Array(batch * outputSize(g)), new type(batch * outputSize(g))];
  run(outputs[0], scaling, undefined);
  run(outputs[1], scaling, scaling.rows);
  return outputs;
}

describe.each([
  ['dense', DENSE_PATH],
  ['sparse', sparsePath({ samples: 1, byColumns: true })],
  ['sparse, on three samples at once,', sparsePath({ samples: 3, byColumns: false })],
])('the %s path for bytes', (_, path) => {
  it('matches its reference', () => {
    matchesReference((roll) => {
      const [g, batch, type] = [
        convolution(roll),
        roll.pick([1, 2, 5, 19]),
        roll.pick([Uint8Array, Int8Array]),
      ];
      const density = roll.pick([1, 0.1]);
      const weights = numbers(roll, Int32Array, fanInOf(g) * g.outChannels, [-128, 127]);
      const thinned = weights.map((weight) => (roll.random() < density ? weight : 0));
      const [packed, input] = [
        new PackedWeights(path, g, type === Int8Array ? -128 : 0, thinned),
        inputOf(roll, type, g, batch),
      ];
      return bothOutputs(roll, g, batch, (...rest) => packed.run(batch, input, ...rest));
    });
  });

  it('matches its reference on an image that is cut into bands', () => {
    const window = { kernel: [3, 2], stride: [2, 1], dilation: [1, 1], pads: [1, 1, 1, 0] };
    const g = geometryOf({ op: 'conv', ...window, groups: 1, filters: 3 }, [37, 41, 30]);
    const run = (roll) => {
      const packed = new PackedWeights(path, g, -128, numbers(roll, Int32Array, 3 * fanInOf(g), [-128, 127]));
      const input = inputOf(roll, Int8Array, g, 2);
      return bothOutputs(roll, g, 2, (...rest) => packed.run(2, input, ...rest));
    };
    matchesReference(run, { cases: 1 });
  });

  it('neither saturates nor rounds at the extremes', () => {
    matchesReference(
      (roll) => {
        const g = geometryOf({ op: 'dense', units: 3 }, [1, 1, 1001]);
        const weights = new Int32Array(3003).fill(-128).fill(127, 1001, 2002);
        const [input, sums] = [new Uint8Array(1001).fill(255), new Int32Array(3)];
        const packed = new PackedWeights(path, g, 0, weights);
        // A float cannot hold the second sum, which is odd and over 2^24.
        const rows = channelRows(2, 3, (row) => [1, 1 - 1001 * 255 * 127][row]);
        const scaling = { words: Int32Array.of(3, -9, 9, 0), rows };
        packed.run(1, input, sums, scaling, rows);
        expect([...sums]).toEqual([-9, 1, -9]);
        return bothOutputs(roll, g, 1, (...rest) => packed.run(1, input, ...rest));
      },
      { cases: 1 },
    );
  });

  it('refuses weights that were packed for another layer', () => {
    const g = geometryOf({ op: 'dense', units: 3 }, [1, 1, 5]);
    const run = () =>
      path.run(g, 1, new Uint8Array(5), new Int32Array(999).fill(77), new Int32Array(3), {
        words: Int32Array.of(1, 0, 0, 0),
      });
    expect(run).toThrow(/packed for something else/);
  });
});

describe('pruned dense layers', () => {
  it.each([
    ['picking', PICKING_PATH, [1, 3]],
    ['sparse', sparsePath({ samples: 64, byColumns: false }), [50, 70]],
  ])('match their reference on the %s path', (_, path, batches) => {
    const run = (roll) => {
      const g = geometryOf({ op: 'dense', units: roll.between(1, 70) }, [1, 1, roll.between(1, 200)]);
      const [batch, type, density] = [
        roll.pick(batches),
        roll.pick([Uint8Array, Int8Array]),
        roll.pick([0, 0.03, 0.2, 1]),
      ];
      const weights = numbers(roll, Int32Array, fanInOf(g) * g.outChannels, [-128, 127]).map((weight) =>
        roll.random() < density ? weight : 0,
      );
      const [packed, input] = [
        new PackedWeights(path, g, type === Int8Array ? -128 : 0, weights),
        inputOf(roll, type, g, batch),
      ];
      return [
        [countNonzeros(weights)],
        ...bothOutputs(roll, g, batch, (...rest) => packed.run(batch, input, ...rest)),
      ];
    };
    matchesReference(run, { cases: 10 });
  });
});

describe('the other integer kernels match their reference kernels', () => {
  it('wide products', () => {
    matchesReference((roll) => {
      const g = convolution(roll, { outputs: 3 });
      const sums = new (roll.pick([Int32Array, Float64Array]))(2 * outputSize(g));
      const weights = numbers(roll, Int32Array, fanInOf(g) * g.outChannels, [-32768, 32767]);
      wideProduct(g, 2, inputOf(roll, roll.pick(CODE_TYPES), g, 2), weights, sums);
      return [sums];
    });
  });

  it('the products of a few weights', () => {
    const run = (roll) => {
      const g = convolution(roll, { outputs: 3 });
      const pairs = new Int32Array(12).map((_, at) =>
        at % 2 ? roll.between(-255, 255) : roll.between(0, fanInOf(g) * g.outChannels - 1),
      );
      const sums = numbers(roll, Int32Array, 2 * outputSize(g));
      addProducts(g, 2, inputOf(roll, roll.pick(CODE_TYPES), g, 2), pairs, sums);
      const changed = sums.map((sum) => sum + (roll.random() < 0.02 ? roll.between(-9, 9) : 0));
      const listed = new Int32Array(roll.between(0, 21));
      return [sums, [listChanges(sums, changed, listed)], listed];
    };
    matchesReference(run, { cases: 12 });
  });

  it('depthwise products', () => {
    matchesReference((roll) => {
      const g = convolution(roll, { groups: roll.between(2, 37), inputs: 1, outputs: 1 });
      const packed = packDepthwise(g, numbers(roll, Int32Array, fanInOf(g) * g.channels, [-128, 127]));
      const input = inputOf(roll, roll.pick(CODE_TYPES), g, 2);
      return bothOutputs(roll, g, 2, (...rest) => depthwiseProduct(g, 2, input, packed, ...rest));
    });
  });

  it('requantizations', () => {
    matchesReference((roll) => {
      const [count, channels, type] = [roll.between(1, 200), roll.between(1, 21), roll.pick(CODE_TYPES)];
      const codes = numbers(roll, roll.pick(CODE_TYPES), count);
      const sums = roll.pick([codes, Float64Array.from(codes)]);
      const [scaled, floats, indices, found] = [type, type, Uint8Array, type].map((kind) => new kind(count));
      const scaling = scalingFor(roll, channels, type, 2);
      requantize(count, sums, scaled, scaling, scaling.rows);
      requantize(
        count,
        roll.floats(count, 100).fill(Number.NaN, 3, 4).fill(Infinity, 5, 6),
        floats,
        scaling,
        scaling.rows,
      );
      const rows = channelRows(8, channels, (row, channel) =>
        row === 0 ? (-1) ** channel : 40 * row - 150 + channel,
      );
      countThresholds(count, sums, indices, channels, 7, rows);
      lookUp(
        count,
        codes,
        found,
        numbers(roll, Int32Array, roll.between(1, 200), RANGES.get(type)),
        roll.between(-50, 50),
      );
      return [scaled, floats, indices, found];
    });
  });

  it('pools', () => {
    matchesReference((roll) => {
      const window = {
        kernel: [roll.between(2, 3), 2],
        stride: [roll.between(1, 2), 2],
        pads: [1, roll.pick([0, 0, 1]), roll.between(0, 1), 1],
      };
      const g = geometryOf({ op: 'maxPool', ...window, ceil: roll.pick([true, false]) }, [
        5,
        4,
        roll.between(1, 70),
      ]);
      const type = roll.pick(CODE_TYPES);
      const [input, largest, sums] = [
        inputOf(roll, type, g, 3),
        new type(3 * outputSize(g)),
        new Float64Array(3 * outputSize(g)),
      ];
      pointwise.maxPoolCodes(g, 3, input, largest);
      pointwise.sumPoolCodes(g, 3, input, poolDivisors(g, false), sums);
      return [largest, sums];
    });
  });

  it('joins and rearrangements', () => {
    matchesReference((roll) => {
      const [period, type] = [roll.between(1, 70), roll.pick([Uint8Array, Int8Array])];
      const size = period * roll.pick([1, 3]);
      const [a, b] = [
        numbers(roll, type, 2 * size),
        numbers(roll, roll.pick([Uint8Array, Int8Array]), 2 * size),
      ];
      const [sums, added, joined, picked] = [
        new Float64Array(2 * size),
        new type(2 * size),
        new Int32Array(2 * size + 6),
        new type(14),
      ];
      pointwise.combineCodes(2, size, period, a, b, numbers(roll, Int32Array, 3), sums);
      const multipliers = numbers(roll, Int32Array, 2, [0, 2 ** 21]);
      pointwise.addBytes(
        2 * size,
        a,
        b,
        Int32Array.of(...multipliers, roll.between(19, 23), ...RANGES.get(type)),
        added,
      );
      pointwise.placeChannels(2, size, 2, size + 3, a, joined);
      pointwise.gatherCodes(2, size, a, numbers(roll, Int32Array, 7, [-1, size - 1]), 5, picked);
      return [sums, added, joined, picked];
    });
  });
});
