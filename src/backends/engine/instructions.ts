// The engine as a back end: each kind of instruction as a function over codes.

import { addFixed, applyStep, type FixedStep, fitsVectors, fixedScaling } from '../../kernels/fixed-point.ts';
import type { Codes } from '../../kernels/integer-output.ts';
import { lookUp } from '../../kernels/integer-output.ts';
import {
  addBytes,
  combineCodes,
  gatherCodes,
  maxPoolCodes,
  placeChannels,
  sumPoolCodes,
} from '../../kernels/integer-pointwise.ts';
import { gatherSources } from '../../program/gather.ts';
import type { BackEnd, Instruction, InstructionKind } from '../../program/program.ts';
import { dispatch } from '../../program/program.ts';
import type { Requantization } from '../../program/requantization.ts';
import { softmaxSums } from '../../program/softmax.ts';
import { codeOf, integerRange } from '../../program/tensor.ts';
import { markLeaves } from '../../program/trees.ts';
import type { LayerHooks } from './hooks.ts';
import { encoderOf, valuesOf } from './output.ts';
import { WeightedLayer } from './weighted-layer.ts';
import type { Workspace } from './workspace.ts';

/** The arrays may be longer than `batch` samples. */
export type RunLayer = (
  inputs: readonly Codes[],
  output: Codes,
  batch: number,
  firstSample: number,
  hooks?: LayerHooks,
) => void;

type Summing = Instruction & { requant: Requantization };
type Accumulate = (values: readonly Codes[], batch: number, sums: Float64Array) => void;

function decoded(
  { inputs }: Instruction,
  codes: readonly Codes[],
  batch: number,
  workspace: Workspace,
): Codes[] {
  return inputs.map(({ quantization, size }, at) =>
    valuesOf(quantization, codes[at], batch * size, workspace, at === 0 ? 'first' : 'second'),
  );
}

/** Decode, accumulate, encode. */
function summing(instruction: Summing, workspace: Workspace, accumulate: Accumulate): RunLayer {
  const encode = encoderOf(instruction.requant);
  const { size } = instruction.output;
  return (codes, output, batch) => {
    const sums = workspace.take(Float64Array, 'sums', batch * size);
    accumulate(decoded(instruction, codes, batch, workspace), batch, sums);
    encode(batch * size, sums, output);
  };
}

/** `factors` are those of a, of b and of their product. */
function combining(instruction: Summing, workspace: Workspace, factors: Int32Array): RunLayer {
  const [size, period] = instruction.inputs.map((input) => input.size);
  return summing(instruction, workspace, ([a, b], batch, sums) =>
    combineCodes(batch, size, period, a, b, factors, sums),
  );
}

/** An add whose terms are rounded one by one, in one kernel or else each through a table of its input's codes. */
function addingTerms(instruction: Instruction<'add'>, terms: FixedStep[], workspace: Workspace): RunLayer {
  const { inputs, multipliers, shift, requant, output } = instruction;
  if (
    requant.kind === 'fixedPoint' &&
    inputs[0].size === inputs[1].size &&
    shift + Math.max(...inputs.map(({ quantization }) => quantization.bits)) <= 30
  ) {
    const steps = [...terms, ...requant.channels];
    const scaling = fixedScaling(steps, 'twice', requant.low, requant.high);
    if (steps.every((step) => fitsVectors(step, 'twice', 2 ** 30)))
      return (codes, to, batch) => {
        const [a, b] = decoded(instruction, codes, batch, workspace);
        addFixed(batch * output.size, a, b, to, scaling, scaling.rows, shift);
      };
  }
  const lookUps = inputs.map(({ quantization, size }, at) => {
    const [low, high] = integerRange(quantization);
    const table = new Int32Array(high - low + 1).map((_, place) =>
      applyStep((low + place) * multipliers[at], terms[at], 'twice'),
    );
    return (values: Codes, batch: number): Int32Array => {
      const scaled = workspace.take(Int32Array, `term ${at}`, batch * size);
      lookUp(batch * size, values, scaled, table, low);
      return scaled;
    };
  });
  const [[size, period], ones] = [inputs.map((input) => input.size), Int32Array.of(1, 1, 0)];
  return summing(instruction, workspace, ([a, b], batch, sums) =>
    combineCodes(batch, size, period, lookUps[0](a, batch), lookUps[1](b, batch), ones, sums),
  );
}

function joining({ inputs, output: { shape }, requant }: Summing, workspace: Workspace): RunLayer {
  const encode = encoderOf(requant);
  const [height, width, channels] = shape;
  return (codes, output, batch) => {
    const pixels = batch * height * width;
    const joined = workspace.take(Int32Array, 'sums', pixels * channels);
    let first = 0;
    for (const [at, input] of inputs.entries()) {
      const values = valuesOf(input.quantization, codes[at], batch * input.size, workspace);
      placeChannels(pixels, input.shape[2], first, channels, values, joined);
      first += input.shape[2];
    }
    encode(pixels * channels, joined, output);
  };
}

function moving(instruction: Instruction<'pad' | 'select'>): RunLayer {
  const {
    inputs: [input],
    output: { shape, quantization },
  } = instruction;
  const [sources, zero] = [gatherSources(instruction, input.shape, shape), codeOf(0, quantization)];
  return ([codes], output, batch) => gatherCodes(batch, input.size, codes, sources, zero, output);
}

const ENGINE: BackEnd<Workspace, RunLayer> = {
  product(instruction, workspace) {
    const layer = new WeightedLayer(instruction, workspace);
    return ([codes], output, batch, firstSample, hooks) =>
      layer.run(codes, output, batch, firstSample, hooks);
  },

  rescale(instruction, workspace) {
    if (instruction.inputs.length > 1) return joining(instruction, workspace);
    const encode = encoderOf(instruction.requant);
    return (codes, output, batch) =>
      encode(batch * instruction.output.size, decoded(instruction, codes, batch, workspace)[0], output);
  },

  add(instruction, workspace) {
    const { inputs, multipliers, shift, requant } = instruction;
    if (instruction.terms) return addingTerms(instruction, instruction.terms, workspace);
    const [size, period] = inputs.map((input) => input.size);
    if (
      requant.kind !== 'rescale' ||
      size !== period ||
      inputs.some(({ quantization }) => quantization.bits > 8)
    )
      return combining(instruction, workspace, Int32Array.of(...multipliers, 0));
    const constants = Int32Array.of(...multipliers, shift, requant.low, requant.high);
    return (codes, output, batch) => {
      const [a, b] = decoded(instruction, codes, batch, workspace);
      addBytes(batch * size, a, b, constants, output);
    };
  },

  multiply: (instruction, workspace) => combining(instruction, workspace, Int32Array.of(0, 0, 1)),

  sumPool: (instruction, workspace) =>
    summing(instruction, workspace, ([values], batch, sums) =>
      sumPoolCodes(instruction.geometry, batch, values, instruction.factors, sums),
    ),

  softmax(instruction, workspace) {
    const { shape, size } = instruction.output;
    return summing(instruction, workspace, ([values], batch, sums) =>
      softmaxSums(instruction, shape[2], values, sums.subarray(0, batch * size)),
    );
  },

  maxPool:
    ({ geometry }) =>
    ([codes], output, batch) =>
      maxPoolCodes(geometry, batch, codes, output),

  table:
    ({ table, first, output: { size } }) =>
    ([codes], output, batch) =>
      lookUp(batch * size, codes, output, table, first),

  trees(instruction, workspace) {
    const [zero, one] = [0, 1].map((value) => codeOf(value, instruction.output.quantization));
    return (codes, output, batch) => {
      const [values] = decoded(instruction, codes, batch, workspace);
      output.fill(zero, 0, batch * instruction.output.size);
      markLeaves(
        instruction,
        instruction.levels,
        { values, size: instruction.inputs[0].size, batch },
        output,
        one,
      );
    };
  },

  pad: moving,
  select: moving,

  copy:
    ({ output: { size } }) =>
    ([codes], output, batch) =>
      placeChannels(1, batch * size, 0, batch * size, codes, output),
};

/** The kinds in which, without hooks, no JavaScript touches a value. Only those can be recorded. */
export const KERNELS_ALONE: readonly InstructionKind[] = [
  'product',
  'rescale',
  'add',
  'multiply',
  'sumPool',
  'maxPool',
  'table',
  'pad',
  'select',
  'copy',
];

/** The instruction packs its weights when it first runs. */
export function runnerOf(instruction: Instruction, workspace: Workspace): RunLayer {
  let run: RunLayer | undefined;
  return (inputs, output, batch, firstSample, hooks) => {
    run ??= dispatch(ENGINE, instruction, workspace);
    run(inputs, output, batch, firstSample, hooks);
  };
}
