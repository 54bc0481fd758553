// The core as a back end: each kind of instruction as passes.

import { bitsFor } from '../../base/bits.ts';
import { demand, InputError } from '../../base/errors.ts';
import { sumBy, upTo } from '../../base/lists.ts';
import type { Pair, Shape } from '../../base/shape.ts';
import type { Geometry } from '../../kernels/geometry.ts';
import type { BackEnd, Instruction } from '../../program/program.ts';
import { reachOf } from '../../program/reach.ts';
import { roundedOnce } from './imported-add.ts';
import { planar, type TensorLayout, type View } from './layout.ts';
import { type Planner, reachOfTensor, type Tap } from './pass.ts';
import { lookingUp, scalingOf, unchanged } from './scaling.ts';
import type { CoreWeights } from './weights.ts';

const DIGIT_BITS = 7;
const MOST_PHASES = 256;

interface Context {
  planner: Planner;
  /** For a product. */
  weights?: CoreWeights;
}

function lacks(what: string): (instruction: Instruction) => never {
  return () => {
    throw new InputError(`the core has no ${what}`);
  };
}

/** A stride that is never taken splits nothing. */
function layoutFor(g: Geometry): TensorLayout {
  const strides: Pair = [g.outHeight > 1 ? g.strideY : 1, g.outWidth > 1 ? g.strideX : 1];
  demand(Math.max(...strides) <= MOST_PHASES, `the core takes strides of up to ${MOST_PHASES}`);
  return planar([g.height, g.width, g.channels], strides, g.outWidth);
}

/** For the outputs from row `top` and column `left` on. */
function windowTaps(g: Geometry, view: View, top = 0, left = 0): Tap[] {
  return upTo(g.kernelHeight * g.kernelWidth).map((tap) => ({
    view,
    y: top * g.strideY + Math.floor(tap / g.kernelWidth) * g.dilationY - g.padTop,
    x: left * g.strideX + (tap % g.kernelWidth) * g.dilationX - g.padLeft,
  }));
}

/** Cuts 0..count-1 wherever an index does not go with the one before it. */
function runsOf(count: number, continues: (index: number) => boolean): { first: number; length: number }[] {
  const firsts = upTo(count).filter((index) => index === 0 || !continues(index));
  return firsts.map((first, at) => ({ first, length: (firsts[at + 1] ?? count) - first }));
}

function along(axis: number, value: number, others: Shape): Shape {
  return [axis === 0 ? value : others[0], axis === 1 ? value : others[1], axis === 2 ? value : others[2]];
}

function whole(instruction: Instruction, planner: Planner) {
  const { output } = instruction;
  return { name: output.name, shape: output.shape, to: planner.create(output) };
}

function moving({ output, inputs }: Instruction) {
  return { name: output.name, reach: reachOfTensor(inputs[0]), scaling: unchanged(output.quantization) };
}

export const CORE: BackEnd<Context, void> = {
  product(instruction, { planner, weights }) {
    const { geometry, inputs, output, requant } = instruction;
    if (!weights) throw new Error(`layer "${output.name}" has no streams`);
    const [layout, { codebook }] = [layoutFor(geometry), inputs[0].quantization];
    const view =
      weights.products && codebook
        ? planner.readSymbols(inputs[0], layout, codebook)
        : planner.read(inputs[0], layout);
    planner.add({
      ...whole(instruction, planner),
      taps: windowTaps(geometry, view),
      weights,
      reach: weights.reach,
      scaling: scalingOf(requant, output.quantization),
    });
  },

  rescale(instruction, { planner }) {
    const { inputs, output, requant } = instruction;
    const views = inputs.map((input) => planner.read(input, planar(input.shape)));
    const [to, all, reach] = [
      planner.create(output),
      scalingOf(requant, output.quantization),
      reachOf(instruction),
    ];
    let first = 0;
    for (const view of views) {
      const { shape } = view;
      const channels = all.channels.length > 1 ? all.channels.slice(first, first + shape[2]) : all.channels;
      const taps = [{ view, y: 0, x: 0 }];
      planner.add({
        name: output.name,
        shape,
        taps,
        reach,
        scaling: { ...all, channels },
        to,
        corner: [0, 0, first],
      });
      first += shape[2];
    }
  },

  /** The lanes' multipliers are narrow, so the two factors go in digit by digit. */
  add(instruction, { planner }) {
    const { inputs, output, multipliers, terms, requant } = instruction;
    demand(inputs[0].size === inputs[1].size, 'the core adds only tensors of one shape');
    const { factors, scaling } =
      terms && requant.kind === 'fixedPoint'
        ? roundedOnce(instruction, terms, requant)
        : { factors: multipliers, scaling: scalingOf(requant, output.quantization) };
    const views = inputs.map((input) => planner.read(input, planar(input.shape)));
    const digits = Math.max(1, Math.ceil(bitsFor(Math.max(...factors) + 1) / DIGIT_BITS));
    const taps = upTo(digits).flatMap((place) =>
      views.map((view, at) => ({
        view,
        y: 0,
        x: 0,
        digit: Math.floor(factors[at] / 2 ** (DIGIT_BITS * (digits - 1 - place))) % 2 ** DIGIT_BITS,
        isNextDigit: place > 0 && at === 0,
      })),
    );
    const reach = sumBy(inputs, (input, at) => reachOfTensor(input) * factors[at]);
    planner.add({ ...whole(instruction, planner), taps, reach, scaling });
  },

  /** One pass for each rectangle of windows that share a factor. */
  sumPool(instruction, { planner }) {
    const { geometry: g, inputs, output, factors, requant } = instruction;
    const isDigit = factors.every((factor) => factor < 2 ** DIGIT_BITS);
    demand(isDigit, 'its windows differ too much in size for the core; let it count its pads');
    const [width, view] = [g.outWidth, planner.read(inputs[0], layoutFor(g))];
    const rows = runsOf(g.outHeight, (y) => factors[y * width] === factors[(y - 1) * width]);
    const columns = runsOf(width, (x) => factors[x] === factors[x - 1]);
    const to = planner.create(output, rows.length * columns.length > 1);
    const common = {
      name: output.name,
      reach: reachOf(instruction),
      scaling: scalingOf(requant, output.quantization),
    };
    for (const { first: top, length: height } of rows) {
      for (const { first: left, length } of columns) {
        const taps = windowTaps(g, view, top, left).map((tap) => ({
          ...tap,
          digit: factors[top * width + left],
        }));
        planner.add({ ...common, shape: [height, length, g.outChannels], taps, to, corner: [top, left, 0] });
      }
    }
  },

  maxPool(instruction, { planner }) {
    const { geometry, inputs } = instruction;
    const taps = windowTaps(geometry, planner.read(inputs[0], layoutFor(geometry)));
    planner.add({ ...moving(instruction), ...whole(instruction, planner), taps, takesMaximum: true });
  },

  table(instruction, { planner }) {
    const { table, first, inputs, output } = instruction;
    const taps = [{ view: planner.read(inputs[0], planar(inputs[0].shape)), y: 0, x: 0 }];
    const scaling = lookingUp(table, first, inputs[0].quantization, output.quantization);
    planner.add({ ...moving(instruction), ...whole(instruction, planner), taps, scaling });
  },

  pad(instruction, { planner }) {
    const { pads, inputs, output } = instruction;
    const view = planner.read(inputs[0], planar(inputs[0].shape, [1, 1], output.shape[1]));
    planner.add({
      ...moving(instruction),
      ...whole(instruction, planner),
      taps: [{ view, y: -pads[0], x: -pads[1] }],
    });
  },

  /** One pass for each run of neighbours. */
  select(instruction, { planner }) {
    const { axis, indices, inputs, output } = instruction;
    const view = planner.read(inputs[0], planar(inputs[0].shape));
    const to = planner.create(output, axis < 2);
    for (const { first, length } of runsOf(indices.length, (at) => indices[at] === indices[at - 1] + 1)) {
      const [y, x, channel] = along(axis, indices[first], [0, 0, 0]);
      const [shape, corner] = [along(axis, length, output.shape), along(axis, first, [0, 0, 0])];
      planner.add({ ...moving(instruction), shape, taps: [{ view, y, x, channel }], to, corner });
    }
  },

  copy: ({ inputs, output }, { planner }) => planner.reshape(inputs[0], output),

  multiply: lacks('product of two tensors'),
  softmax: lacks('softmax inside a network'),
  trees: lacks('decision trees'),
};
