// Undoes, without training, what another arithmetic does to the mean and the spread of each channel's sums.
// Most cheap multipliers err to one side, and that part of their error costs nothing to mend.

import { type Arithmetic, FloatEngine, type FloatProducts } from '../../backends/float/float-engine.ts';
import { predict } from '../../backends/network.ts';
import { sumBy } from '../../base/lists.ts';
import { clamp } from '../../base/rounding.ts';
import type { LoadedSamples } from '../../base/samples.ts';
import { type Block, blocksOf } from '../../graph/blocks.ts';
import { tensorOf } from '../../graph/graph.ts';
import { channelMoments } from '../../kernels/channels.ts';
import { codebook } from './codebook.ts';
import { activationTap, arithmeticOf, constrainedGraph, impose, type Model, stateOf } from './model.ts';
import { uniformQuantizer } from './uniform.ts';

/** A channel whose sums all but vanish on the new arithmetic would only have its noise blown up. */
const MOST_GAIN = 16;

interface Spread {
  means: Float64Array;
  deviations: Float64Array;
}

/** A layer's sums as they were, and as they come out of the new arithmetic for the same inputs. */
export interface Drift {
  before: Spread;
  after: Spread;
}

class Moments {
  private totals?: Float64Array;
  private center?: Float32Array;
  private rows = 0;

  add(sums: Float32Array, channels: number): void {
    // Squares about a value that occurs keep their digits, however far the mean is from zero.
    this.center ??= sums.slice(0, channels);
    const own = new Float64Array(2 * channels);
    channelMoments(sums.length / channels, channels, sums, this.center, own);
    this.totals = own.map((total, at) => total + (this.totals?.[at] ?? 0));
    this.rows += sums.length / channels;
  }

  get spread(): Spread {
    const { totals = new Float64Array(), center = new Float32Array(), rows } = this;
    const offsets = totals.subarray(0, center.length).map((total) => total / rows);
    return {
      means: offsets.map((offset, at) => offset + center[at]),
      deviations: offsets.map((offset, at) =>
        Math.sqrt(Math.max(0, totals[center.length + at] / rows - offset ** 2)),
      ),
    };
  }
}

function multiplyExactly({ block, input, weights, out }: FloatProducts): void {
  block.form?.forward([input, weights], out);
}

/** By layer. Every layer gets the inputs that it has in `model`, so one pass serves all, in any combination. */
export function measureDrifts(model: Model, next: Arithmetic, samples: LoadedSamples): Map<string, Drift> {
  const present = arithmeticOf(model, 'device');
  const moments = new Map([...next.keys()].map((name) => [name, [new Moments(), new Moments()]]));
  const both = new Map(present);
  for (const [name, multiply] of next) {
    const [before, after] = moments.get(name) ?? [];
    both.set(name, (job) => {
      multiply(job);
      after.add(job.out, job.block.shape[2]);
      (present.get(name) ?? multiplyExactly)(job);
      before.add(job.out, job.block.shape[2]);
    });
  }
  predict(new FloatEngine(constrainedGraph(model, 'device'), activationTap(model, 'device'), both), samples);
  return new Map(
    [...moments].map(([name, [before, after]]) => [name, { before: before.spread, after: after.spread }]),
  );
}

function gainOf(before: number, after: number): number {
  return before > 0 && after > 0 ? clamp(before / after, 1 / MOST_GAIN, MOST_GAIN) : 1;
}

function mendNorm({ node }: Block, norm: NonNullable<Block['norm']>, { before, after }: Drift): void {
  const [means, variances] = [tensorOf(norm, 'mean'), tensorOf(norm, 'variance')];
  for (let at = 0; at < means.length; at++) {
    const [gain, bias] = [gainOf(before.deviations[at], after.deviations[at]), node.tensors.bias?.[at] ?? 0];
    means[at] = bias + after.means[at] + (means[at] - bias - before.means[at]) / gain;
    variances[at] = Math.max(0, (variances[at] + norm.epsilon) / gain ** 2 - norm.epsilon);
  }
}

/** Weights and their scale grow together, so the integers stay as they are. One scale takes one gain. */
function mendScales(model: Model, { name, node }: Block, { before, after }: Drift): void {
  const [uniform, entries] = [
    stateOf(model, uniformQuantizer, name, 'weights'),
    stateOf(model, codebook, name, 'weights'),
  ];
  const pooled = ({ deviations }: Spread): number => Math.sqrt(sumBy(deviations, (one) => one ** 2));
  const common = gainOf(pooled(before), pooled(after));
  const hasOwnScales = uniform !== undefined && uniform.scales.length > 1;
  const gains = before.deviations.map((deviation, at) =>
    hasOwnScales ? gainOf(deviation, after.deviations[at]) : common,
  );

  const weights = tensorOf(node, 'weights');
  const fanIn = weights.length / gains.length;
  for (let at = 0; at < weights.length; at++) weights[at] *= gains[Math.floor(at / fanIn)];
  if (uniform)
    impose(model, uniformQuantizer, name, 'weights', {
      ...uniform,
      scales: uniform.scales.map((scale, at) => scale * gains[at]),
    });
  if (entries)
    impose(model, codebook, name, 'weights', { ...entries, scale: Math.fround(entries.scale * common) });
  node.tensors.bias = Float32Array.from(
    gains,
    (gain, at) => (node.tensors.bias?.[at] ?? 0) + before.means[at] - gain * after.means[at],
  );
}

/** Changes a layer's norm statistics or, without a norm, its scales and biases. `followFormats` must come next. */
export function recalibrate(model: Model, drifts: ReadonlyMap<string, Drift>): void {
  for (const block of blocksOf(model.graph)) {
    const drift = drifts.get(block.name);
    if (drift && block.norm) mendNorm(block, block.norm, drift);
    else if (drift) mendScales(model, block, drift);
  }
}
