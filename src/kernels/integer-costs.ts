// Estimates which fast path takes an 8-bit layer least time. A wrong guess costs time, and changes no bit.
import type { Geometry } from './geometry.ts';
import { fanInOf } from './integer-product.ts';

/** c/integer-planes.h describes it. */
export interface SparseLayout {
  /** Up to 64 go through at once, and fewer take no less time. */
  samples: number;
  byColumns: boolean;
}

export type PathChoice = 'dense' | 'picking' | SparseLayout;

/** The shape of an instruction set's vectors, and nanoseconds for one vector of each kind of work. */
interface Costs {
  /** Of 32 bits, and the weights in one. */
  lanes: number;
  wordTerms: number;
  /** On the dense path: a dot product, and the requantization. */
  dot: number;
  output: number;
  /** On the sparse path, whose vectors are bytes: a word, a filter's output, and a channel's way into its plane. */
  word: number;
  filter: number;
  channel: number;
  /** On the picking path: the inputs in a window, and a step. */
  window: number;
  step: number;
}

const BASELINE: Costs = {
  lanes: 4,
  wordTerms: 2,
  dot: 0.25,
  output: 2.5,
  word: 1.5,
  filter: 10,
  channel: 1,
  window: 16,
  step: 4,
};

/** Fitted on an AMD Zen 4. NEON differs from the baseline only by having a table lookup, and is not measured. */
const COSTS: Record<string, Costs | undefined> = {
  avx512: {
    lanes: 16,
    wordTerms: 4,
    dot: 0.35,
    output: 1.5,
    word: 2.4,
    filter: 8,
    channel: 3.3,
    window: 56,
    step: 1.1,
  },
  avx2: {
    lanes: 8,
    wordTerms: 2,
    dot: 0.22,
    output: 1.5,
    word: 1.5,
    filter: 4,
    channel: 1.2,
    window: 16,
    step: 0.8,
  },
  neon: { ...BASELINE, step: 0.8 },
};

/** Without other pixels to share a weight's load, the dense path waits for memory. */
const LONE_PIXEL_SLOWDOWN = 2;
const TRANSPOSED_CHANNELS = 16;
const MOST_PLANE_BYTES = 2 ** 24;

const stepsOf = (amount: number, step: number): number => Math.ceil(amount / step);

function denseCost(g: Geometry, batch: number, costs: Costs): number {
  const run = ((g.groups === 1 && g.dilationX === 1 ? g.kernelWidth : 1) * g.channels) / g.groups;
  const words = (fanInOf(g) / run) * stepsOf(run, costs.wordTerms);
  const vectors = g.groups * stepsOf(g.outChannels / g.groups, costs.lanes);
  const pixels = Math.max(batch * g.outHeight * g.outWidth, LONE_PIXEL_SLOWDOWN);
  return pixels * vectors * (words * costs.dot + costs.output);
}

function sparseCost(
  g: Geometry,
  nonzeros: number,
  batch: number,
  { samples, byColumns }: SparseLayout,
  costs: Costs,
): number {
  const places = 4 * costs.lanes;
  const [lastY, lastX] = [(g.kernelHeight - 1) * g.dilationY, (g.kernelWidth - 1) * g.dilationX];
  const phases =
    Math.min(g.strideY, lastY + 1) * (byColumns ? g.kernelWidth : Math.min(g.strideX, lastX + 1));
  const [wanted, pitch] = [
    g.outWidth * samples,
    (g.outWidth + (byColumns ? 0 : Math.floor(lastX / g.strideX))) * samples,
  ];
  const inputs = phases * stepsOf((g.outHeight + Math.floor(lastY / g.strideY)) * pitch, places);
  if ((inputs * places * g.channels) / g.outHeight > MOST_PLANE_BYTES / 8) return Infinity;
  const outputs = Math.min(
    g.outHeight * stepsOf(wanted, places),
    stepsOf((g.outHeight - 1) * pitch + wanted, places),
  );
  const words = nonzeros / costs.wordTerms + g.outChannels / 3;
  const channels = stepsOf(g.channels, TRANSPOSED_CHANNELS) * TRANSPOSED_CHANNELS;
  const work =
    outputs * (words * costs.word + g.outChannels * costs.filter) + inputs * channels * costs.channel;
  return stepsOf(batch, samples) * work;
}

function pickingCost(g: Geometry, nonzeros: number, batch: number, costs: Costs): number {
  const pixels = (g.padTop + g.height + g.padBottom) * (g.padLeft + g.width + g.padRight);
  if (pixels > 1 || g.groups > 1) return Infinity;
  const steps = Math.min(nonzeros, g.channels / costs.window) + (0.55 * nonzeros) / g.outChannels;
  return batch * stepsOf(g.outChannels, costs.lanes) * (steps * costs.step + costs.output);
}

/** `kernels` names the instruction set. */
export function cheapestPath(g: Geometry, nonzeros: number, batch: number, kernels: string): PathChoice {
  const costs = COSTS[kernels] ?? BASELINE;
  const layouts = [
    { samples: 1, byColumns: false },
    { samples: 1, byColumns: true },
    { samples: stepsOf(4 * costs.lanes, g.outWidth), byColumns: false },
  ];
  const choices: [PathChoice, number][] = [
    ['dense', denseCost(g, batch, costs)],
    ['picking', pickingCost(g, nonzeros, batch, costs)],
    ...layouts.map((layout): [PathChoice, number] => [layout, sparseCost(g, nonzeros, batch, layout, costs)]),
  ];
  return choices.reduce((best, next) => (next[1] < best[1] ? next : best))[0];
}
