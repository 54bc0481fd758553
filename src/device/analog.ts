// The `analog` part of a device: dot products inside SRAM, with the read noise and the converters of PROMISE
// (Srivastava et al., 2018).
import { z } from 'zod';
import { demand } from '../base/errors.ts';
import { draw, streamKey } from '../base/random.ts';
import { mapping, numeric, oneOf, share, whole } from '../base/schema.ts';
import { analogPlace, analogSums, LARGEST_SUM } from '../kernels/analog.ts';
import { fanInOf, outputSize } from '../kernels/integer-product.ts';
import { lastChoosing, layerPatterns, strayChoice } from './layer-choice.ts';
import type { DevicePart, Effects, Layer, Products } from './part.ts';

export const FULL_SWING = 7;
export const ANALOG_BITS = 8;

const [LEAST_MILLIVOLTS, MOST_MILLIVOLTS] = [5, 30];
const [MOST_NOISE, LEAST_NOISE] = [0.75, 0.08];
const CONVERTER_STEPS = 2 ** (ANALOG_BITS - 1) - 1;
/** The bits of a weight with its fraction. A row's sum then fits 32 bits, though noise makes a weight 7 times itself. */
const FIXED_BITS = 14;

export const swingCode = whole(0, FULL_SWING);

const entrySchema = mapping({
  swing: swingCode.optional(),
  noise: share.optional(),
  varies: oneOf('variation', ['by-cell', 'by-sample']).optional(),
  range: numeric(z.number().positive().max(LARGEST_SUM)).optional(),
  layers: layerPatterns,
}).refine(({ swing, noise }) => swing === undefined || noise === undefined, {
  error: 'give a swing or a noise, not both',
});

export type AnalogEntry = z.output<typeof entrySchema>;
type Settings = AnalogEntry | AnalogEntry[];

/** On a bit line, for each step of a weight. The paper gives the ends, and the codes are spread evenly. */
export function millivoltsAt(swing: number): number {
  return LEAST_MILLIVOLTS + ((MOST_MILLIVOLTS - LEAST_MILLIVOLTS) * swing) / FULL_SWING;
}

/** The standard deviation of a read, as a share of the weight. Between the paper's ends it is linear in 1 / voltage. */
export function noiseAt(swing: number): number {
  const along =
    (1 / millivoltsAt(swing) - 1 / MOST_MILLIVOLTS) / (1 / LEAST_MILLIVOLTS - 1 / MOST_MILLIVOLTS);
  return LEAST_NOISE + along * (MOST_NOISE - LEAST_NOISE);
}

export function analogEntry(settings: Settings | undefined, layer: string): AnalogEntry | undefined {
  return lastChoosing([settings ?? []].flat(), layer);
}

/** Twelve random bytes add up to a nearly normal number, without a logarithm that machines might round apart. */
export function normal(key: number, cell: number): number {
  let sum = 0;
  for (let part = 0; part < 3; part++) {
    const bits = draw(key, 3 * cell + part);
    sum += (bits & 255) + ((bits >>> 8) & 255) + ((bits >>> 16) & 255) + (bits >>> 24);
  }
  return (sum - 6 * 255) / 256;
}

function unitsInOne({ weights }: Products): number {
  return 2 ** (FIXED_BITS - weights.bits);
}

/** In fixed point, and in the kernel's order. */
function weightsAsRead(job: Products, noise: number, key: number): Int32Array {
  const { geometry: g, weights } = job;
  const [fanIn, units, outputs] = [fanInOf(g), unitsInOne(job), g.outChannels / g.groups];
  const read = new Int32Array(weights.values.length);
  for (let filter = 0; filter < g.outChannels; filter++) {
    const first = analogPlace(g, filter, 0);
    for (let term = 0; term < fanIn; term++) {
      const cell = filter * fanIn + term;
      read[first + term * outputs] = Math.round(
        units * weights.values[cell] * (1 + noise * normal(key, cell)),
      );
    }
  }
  return read;
}

/** Without a range it is ideal. */
function converterFor(job: Products, range?: number): Float64Array {
  const units = unitsInOne(job);
  const step = range === undefined ? 1 : Math.ceil((range * units) / CONVERTER_STEPS);
  return Float64Array.of(step, range === undefined ? LARGEST_SUM : CONVERTER_STEPS, step / units);
}

/** The least `range` that saturates no converter in this job, without noise. */
export function rangeFor(job: Products): number {
  const { geometry, batch, input } = job;
  const [sums, peaks] = [0, 1].map(() => new Int32Array(batch * outputSize(geometry)));
  analogSums(geometry, batch, input, weightsAsRead(job, 0, 0), converterFor(job), sums, peaks);
  return peaks.reduce((most, peak) => Math.max(most, peak)) / unitsInOne(job);
}

function reading(entry: AnalogEntry, { name, id }: Layer, seed: number): Effects {
  const { swing = FULL_SWING, noise = noiseAt(swing), varies, range } = entry;
  const key = streamKey(seed, 'analog', id);
  const kept = new WeakMap<Int32Array, Int32Array>();
  const product = (job: Products): void => {
    const { geometry: g, weights, input, batch, firstSample, sums } = job;
    demand(
      !job.below,
      `layer "${name}" is analog, so it has no multiplier or counter; "layers" can part them`,
    );
    demand(
      sums instanceof Int32Array,
      `layer "${name}" has too many inputs for an analog memory's 32-bit sums`,
    );
    const converter = converterFor(job, range);
    if (varies !== 'by-sample') {
      const read = kept.get(weights.values) ?? weightsAsRead(job, noise, key);
      kept.set(weights.values, read);
      analogSums(g, batch, input, read, converter, sums, undefined);
      return;
    }
    for (let sample = 0; sample < batch; sample++) {
      const read = weightsAsRead(job, noise, draw(key, firstSample + sample));
      const own = input.subarray(sample * g.height * g.width * g.channels);
      analogSums(g, 1, own, read, converter, sums.subarray(sample * outputSize(g)), undefined);
    }
  };
  return { product };
}

/** Nothing is known against a layer until its formats are. */
function refusal({ name, operands, regions }: Layer): string | undefined {
  if (!operands)
    return regions && 'an analog memory takes integers, and this is a float model; pack it first';
  const widest = Math.max(operands.weightBits, operands.input.bits);
  return widest > ANALOG_BITS
    ? `layer "${name}" has operands of ${widest} bits, and an analog memory takes ${ANALOG_BITS}; "layers" can leave it out`
    : undefined;
}

export const analog: DevicePart<Settings> & { name: 'analog' } = {
  name: 'analog',
  schema: z.union([z.array(entrySchema).min(1), entrySchema]),

  check(settings, layers) {
    const stray = strayChoice(settings, layers);
    if (stray) return stray;
    const chosen = layers.filter(({ name, weighted }) => weighted && analogEntry(settings, name));
    const problem = chosen.map(refusal).find(Boolean);
    return problem ? { path: [], problem } : undefined;
  },

  effects(settings, layer, seed) {
    const entry = layer.weighted && analogEntry(settings, layer.name);
    if (!entry) return [];
    const problem = layer.operands && refusal(layer);
    demand(!problem, `the device's analog part: ${problem}`);
    return [reading(entry, layer, seed)];
  },
};
