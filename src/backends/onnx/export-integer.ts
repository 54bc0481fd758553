// A program as ONNX, with the engine's own constants. Tensors carry their integers as float32, in which
// a convolution adds them exactly as long as its sums stay within 2^24.

import { withContext } from '../../base/errors.ts';
import { largestMagnitude } from '../../base/rounding.ts';
import type { Shape } from '../../base/shape.ts';
import { compile } from '../../format/compile.ts';
import type { IntegerGraph } from '../../format/integer-graph.ts';
import type { BackEnd, Program } from '../../program/program.ts';
import { dispatch } from '../../program/program.ts';
import type { Requantization } from '../../program/requantization.ts';
import { softmaxUnit } from '../../program/softmax.ts';
import type { Quantization, Weights } from '../../program/tensor.ts';
import { valueRange } from '../../program/tensor.ts';
import { leafMark } from '../../program/trees.ts';
import { Emitter, type Tensor } from './emitter.ts';
import { applyRequant, cast, compact, countLevels, lookUp, perChannel, rescale } from './rounding.ts';
import { markedLeaves } from './trees.ts';

const EXACT_SUM = 2 ** 24;
/** An average is rounded to float32 before we multiply it back into a sum, which costs two more bits. */
const EXACT_AVERAGED_SUM = 2 ** 22;

interface Writing {
  out: Emitter;
  /** In ONNX. */
  from: Tensor[];
  shape: Shape;
  /** Ends an instruction, from the engine's sums in doubles. */
  finish(sums: string, requant: Requantization): string;
  /** Records that ONNX may round this instruction differently. */
  markInexact(): void;
}

function doubles({ out }: Writing, name: string): string {
  return cast(out, name, 'float64');
}

function scaled({ out, from }: Writing, name: string, factor: number): string {
  return out.node('Mul', [name, perChannel(out, 'factor', [factor], from[0])]);
}

/** The most that a partial sum can reach, in whatever order its products are added. */
function largestSum(weights: Int32Array, outputs: number, input: Quantization): number {
  const [low, high] = valueRange(input);
  const [ups, downs] = [new Float64Array(outputs), new Float64Array(outputs)];
  weights.forEach((weight, index) => {
    const output = Math.floor((index * outputs) / weights.length);
    ups[output] += Math.max(weight * low, weight * high);
    downs[output] -= Math.min(weight * low, weight * high);
  });
  return ups.reduce((largest, up, output) => Math.max(largest, up, downs[output]), 0);
}

/** Wide codebook entries are looked up from byte indices. */
function storeWeights(
  out: Emitter,
  { bits, codebook }: Weights,
  dims: number[],
  values: Float32Array,
): string {
  if (!codebook || bits <= 8 || codebook.length > 256) return compact(out, 'weight', values, 'float32', dims);
  const places = new Map(Array.from(codebook, (entry, place) => [entry, place]));
  const indices = values.map((value) => places.get(value) ?? 0);
  return lookUp(out, 'entries', codebook, compact(out, 'weight', indices, 'int32', dims));
}

const ONNX: BackEnd<Writing, string> = {
  product(instruction, writing) {
    const { weights, inputs, requant } = instruction;
    const { out, from, shape } = writing;
    if (largestSum(weights.values, shape[2], inputs[0].quantization) > EXACT_SUM) writing.markInexact();
    const { dims, values } = out.weightsOf(instruction, weights.values);
    const sums = out.product(instruction, from[0], shape, [storeWeights(out, weights, dims, values)]);
    return writing.finish(doubles(writing, sums), requant);
  },

  rescale({ op, requant }, writing) {
    const { out, from } = writing;
    return writing.finish(doubles(writing, op === 'concat' ? out.joined(from) : from[0].name), requant);
  },

  add({ multipliers, requant }, writing) {
    const terms = writing.out
      .operands(writing.from)
      .map((name, index) => scaled(writing, doubles(writing, name), multipliers[index]));
    return writing.finish(writing.out.node('Add', terms), requant);
  },

  multiply({ requant }, writing) {
    const factors = writing.out.operands(writing.from).map((name) => doubles(writing, name));
    return writing.finish(writing.out.node('Mul', factors), requant);
  },

  sumPool({ geometry, countPads, divisor, inputs, requant }, writing) {
    const { out, from, shape } = writing;
    if (divisor * largestMagnitude(valueRange(inputs[0].quantization)) > EXACT_AVERAGED_SUM)
      writing.markInexact();
    const means = doubles(writing, out.pool(geometry, from[0], shape, countPads));
    return writing.finish(out.node('Round', [scaled(writing, means, divisor)]), requant);
  },

  softmax({ perGap, inputs, requant }, writing) {
    writing.markInexact();
    const log = perGap !== undefined;
    const real = scaled(writing, doubles(writing, writing.from[0].name), inputs[0].quantization.scale);
    const result = writing.out.node(log ? 'LogSoftmax' : 'Softmax', [real], { axis: 1 });
    return writing.finish(scaled(writing, result, 1 / softmaxUnit(log)), requant);
  },

  table({ table, first, inputs, output }, writing) {
    const { out, from, shape } = writing;
    const { codebook } = inputs[0].quantization;
    const places = codebook
      ? countLevels(out, { name: doubles(writing, from[0].name), shape }, [Array.from(codebook.subarray(1))])
      : out.node('Sub', [cast(out, from[0].name, 'int32'), out.constant('first', Int32Array.of(first), [])]);
    return lookUp(
      out,
      'table',
      table.map((code) => output.quantization.codebook?.[code] ?? code),
      places,
    );
  },

  maxPool: ({ geometry }, { out, from, shape }) => out.pool(geometry, from[0], shape),
  trees: (forest, { out, from }) =>
    markedLeaves(out, forest, from[0].name, forest.levels, leafMark(forest.output.quantization)),
  pad: ({ pads }, { out, from, shape }) => out.padded(pads, from[0], shape),
  select: ({ axis, indices }, { out, from, shape }) => out.selected(axis, indices, from[0], shape),
  copy: (_, { out, from, shape }) => out.reshaped(from[0], shape),
};

function scaleInput(out: Emitter, { input, tensors }: Program, { name, shape }: Tensor): string {
  const rounded = rescale(out, { name: cast(out, name, 'float64'), shape }, input.rescale);
  return input.thresholds
    ? applyRequant(out, { name: rounded, shape }, input.thresholds, tensors[0].quantization)
    : cast(out, rounded, 'float32');
}

/** The file, and the layers in which it may be a step away from the engine. */
export function integerModel(graph: IntegerGraph): { bytes: Uint8Array; inexact: string[] } {
  const [out, program] = [new Emitter(graph.input), compile(graph)];
  const inexact: string[] = [];
  const steps = program.instructions.map((instruction) => {
    const { name, shape, quantization } = instruction.output;
    const finish: Writing['finish'] = (sums, requant) =>
      applyRequant(out, { name: sums, shape }, requant, quantization);
    const convert = (from: Tensor[]): string =>
      withContext(`layer "${name}"`, () =>
        dispatch(ONNX, instruction, { out, from, shape, finish, markInexact: () => inexact.push(name) }),
      );
    return { name, shape, inputs: instruction.inputs.map((input) => input.name), convert };
  });
  const { scale } = program.tensors[steps.length].quantization;
  const close = ({ name }: Tensor): string =>
    out.node('Mul', [name, out.constant('scale', Float32Array.of(scale), [])]);
  return {
    bytes: out.model(steps, { scale: (raw) => scaleInput(out, program, raw), close }, graph.classes),
    inexact,
  };
}
