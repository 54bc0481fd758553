// Chooses the format of each tensor from what the float network does on some samples.

import { type Arithmetic, FloatEngine } from '../backends/float/float-engine.ts';
import { predict } from '../backends/network.ts';
import { InputError } from '../base/errors.ts';
import { roundToBits } from '../base/rounding.ts';
import type { LoadedSamples, RawValues } from '../base/samples.ts';
import { type Block, blocksOf } from '../graph/blocks.ts';
import { type Graph, INPUT, type Input, withoutFinalSoftmax } from '../graph/graph.ts';
import { hasWeights, keepsFormat, kindOf } from '../ops/operations.ts';
import type { Quantization } from '../program/tensor.ts';
import { integerRange } from '../program/tensor.ts';
import { Histogram } from './histogram.ts';

const BATCH = 32;
const SCALE_BITS = 6;
/** Without weights in between, the ratio of two short scales would put many results exactly on a tie. */
export const RESCALE_BITS = 14;
/** From this width up, rounding costs so little that a tensor keeps room for twice the largest value seen. */
const ROOMY_BITS = 12;

/** The name of the tensor whose format the network's outputs have. */
export function logitsTensor(graph: Graph): string {
  const blocks = blocksOf(withoutFinalSoftmax(graph));
  return blocks.reduceRight(
    (name, block) => (block.name === name && keepsFormat(block.node) ? block.inputs[0] : name),
    blocks[blocks.length - 1].name,
  );
}

function canBeNegative({ node, bounds, inputs }: Block, negative: ReadonlySet<string>): boolean {
  if ((bounds?.high ?? 0) < 0) return true;
  if ((bounds?.low ?? -1) >= 0) return false;
  return kindOf(node).canBeNegative(
    node,
    inputs.some((name) => negative.has(name)),
  );
}

function arePixels(values: RawValues): boolean {
  return values instanceof Uint8Array || values.every((value) => (value & 0xff) === value);
}

/** A tensor that holds every scaled pixel exactly, if there is one of this width. */
function pixelQuantization({ scale, mean, std }: Input, bits: number): Quantization | undefined {
  const step = scale / std[0];
  if (!(step > 0) || std.some((value) => value !== std[0])) return undefined;
  // Halves serve (pixel - 127.5) / 127.5.
  for (const parts of [1, 2]) {
    const blacks = mean.map((value) => (-value / scale) * parts);
    const signed = blacks.some((black) => black < -0.5);
    const [low, high] = integerRange({ bits, signed });
    const fits = (black: number): boolean =>
      Math.abs(black - Math.round(black)) < 1e-4 && black > low - 0.5 && black + 255 * parts < high + 0.5;
    if (blacks.every(fits)) return { bits, signed, scale: Math.fround(step / parts) };
  }
  return undefined;
}

function observe(
  graph: Graph,
  samples: LoadedSamples,
  names: readonly string[],
  arithmetic?: Arithmetic,
): Map<string, Histogram> {
  if (samples.labels.length === 0) throw new InputError('there are no samples to calibrate on');
  const histograms = new Map(names.map((name) => [name, new Histogram()]));
  predict(
    new FloatEngine(graph, (name, values) => histograms.get(name)?.add(values), arithmetic),
    samples,
    BATCH,
  );
  for (const [name, histogram] of histograms) {
    if (!histogram.isFinite()) throw new InputError(`"${name}" gives values that are not finite`);
  }
  return histograms;
}

function inputCanBeNegative(input: Input, samples: LoadedSamples, seen?: Histogram): boolean {
  if (!(samples.values instanceof Uint8Array)) return seen?.hasNegatives() ?? true;
  const ends = input.mean.flatMap((mean) => [-mean, 255 * input.scale - mean]);
  return ends.some((end) => end < 0) || input.std.some((std) => std < 0);
}

/** Formats for the input and for every block that does more than move values. */
export function calibrateActivations(
  graph: Graph,
  samples: LoadedSamples,
  bitsOf: (block: string) => number,
  arithmetic?: Arithmetic,
): Map<string, Quantization> {
  const network = withoutFinalSoftmax(graph);
  const blocks = blocksOf(network);
  const owners = new Map(blocks.filter(({ node }) => !keepsFormat(node)).map((block) => [block.name, block]));
  const histograms = observe(network, samples, [INPUT, ...owners.keys()], arithmetic);
  const negative = new Set(inputCanBeNegative(graph.input, samples, histograms.get(INPUT)) ? [INPUT] : []);
  for (const block of blocks) if (canBeNegative(block, negative)) negative.add(block.name);

  const logits = logitsTensor(graph);
  const activations = new Map<string, Quantization>();
  for (const [name, histogram] of histograms) {
    const format = { bits: bitsOf(name), signed: negative.has(name) };
    const [low, high] = integerRange(format);
    let scale = histogram.largest() / high;
    // Clipped logits would tie, so they keep their whole range at any width.
    if (format.bits >= ROOMY_BITS) scale *= 2;
    else if (name !== logits) scale = histogram.bestStep(low, high);
    const node = owners.get(name)?.node;
    const scaleBits = node && !hasWeights(node) ? RESCALE_BITS : SCALE_BITS;
    activations.set(name, { ...format, scale: roundToBits(scale > 2 ** -100 ? scale : 1 / high, scaleBits) });
  }
  for (const { name, node } of blocks) {
    const { format } = kindOf(node);
    if (format) activations.set(name, { ...format });
  }
  const exact = arePixels(samples.values) ? pixelQuantization(graph.input, bitsOf(INPUT)) : undefined;
  return exact ? activations.set(INPUT, exact) : activations;
}
