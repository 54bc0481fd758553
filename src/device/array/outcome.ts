// What a run on an array comes to: its errors, its suspects, and its cost.
import { sum, sumBy } from '../../base/lists.ts';
import type { Layer } from '../part.ts';
import { areaOf, cyclesOf, stepsOf, unrolledAreaOf } from './cost.ts';
import type { ArraySettings } from './settings.ts';
import { type SpeculatedOperation, timeChain, withoutRetries } from './speculation.ts';
import { addAt, type ErrorCounts, Tally } from './tally.ts';

interface Retries {
  /** By their number from 0 up, the results that needed so many retries. */
  histogram: number[];
  unconfirmed: number;
  /** The mean for a sample, with a beat for each execution or comparison of a layer. */
  beats: number;
  /** The most copies of layers that were under way at once. */
  peakUnits: number;
}

export interface ArrayOutcome {
  errors: ErrorCounts;
  /** The elements whose copies were outvoted, the most often first. */
  suspects: { pe: number; outvoted: number }[];
  /** The mean for a sample, with retries and discarded branches. */
  cycles: number;
  /** Without placement and redundancy. */
  plainCycles: number;
  /** In plain arrays. */
  area: number;
  unrolledArea: number;
  /** If any layer has `retry`. */
  retry?: Retries;
}

export type Tallied<Plain extends Layer = Layer> = Plain & { tally: Tally };

/** The effects of these layers count what happens. */
export function withTallies<Plain extends Layer>(layers: readonly Plain[]): Tallied<Plain>[] {
  return layers.map((layer) => ({ ...layer, tally: new Tally() }));
}

function added(lists: readonly (readonly number[])[]): number[] {
  const sums: number[] = [];
  for (const list of lists) for (const [at, count] of list.entries()) addAt(sums, at, count);
  return sums;
}

export function errorsOf(layers: readonly { tally: Tally }[]): ErrorCounts {
  const of = (kind: keyof ErrorCounts): number => sumBy(layers, ({ tally }) => tally[kind]);
  return { masked: of('masked'), corrected: of('corrected'), detected: of('detected'), silent: of('silent') };
}

/** The layers with `retry`. One speculates only on another of them. */
function chainOf(layers: readonly Tallied[]): { layer: Tallied; usual: SpeculatedOperation }[] {
  const weighted = layers.filter((layer) => layer.weighted);
  return weighted.flatMap((layer, at) => {
    const redundancy = layer.schedule?.redundancy;
    if (redundancy?.kind !== 'retry') return [];
    const follows = weighted[at - 1]?.schedule?.redundancy?.kind === 'retry';
    return { layer, usual: withoutRetries(redundancy.speculate && follows) };
  });
}

/** With the cycles that a sample spends on retries and on discarded branches. */
function retriesOf(
  settings: ArraySettings,
  layers: readonly Tallied[],
  samples: number,
): [Retries?, number?] {
  const chain = chainOf(layers);
  if (chain.length === 0) return [];
  const timings = Array.from({ length: samples }, (_, sample) =>
    timeChain(chain.map(({ layer, usual }) => ({ ...usual, ...layer.tally.slowest.get(sample) }))),
  );
  const resultsOf = ({ extent }: Layer): number => samples * (extent ? extent.rows * extent.pixels : 0);
  const cycles = sumBy([...chain.entries()], ([at, { layer }]) => {
    const retries = sumBy([...layer.tally.retries.entries()], ([number, count]) => number * count);
    const discarded = sumBy(timings, (timing) => timing.discarded[at]);
    return stepsOf(settings, layer) * (retries / resultsOf(layer) + discarded / samples);
  });
  const [, ...retried] = added(chain.map(({ layer }) => layer.tally.retries));
  const retry = {
    histogram: [sumBy(chain, ({ layer }) => resultsOf(layer)) - sum(retried), ...retried],
    unconfirmed: sumBy(chain, ({ layer }) => layer.tally.unconfirmed),
    beats: sumBy(timings, ({ confirmed }) => confirmed[chain.length - 1] - 1) / samples,
    peakUnits: timings.reduce((most, { peak }) => Math.max(most, peak), 0),
  };
  return [retry, cycles];
}

/** For layers that have run the samples 0 to `samples` - 1, once. */
export function outcomeOf(
  settings: ArraySettings,
  layers: readonly Tallied[],
  samples: number,
): ArrayOutcome {
  const [retry, lostCycles = 0] = retriesOf(settings, layers, samples);
  const suspects = added(layers.map(({ tally }) => tally.outvoted)).map((outvoted, pe) => ({ pe, outvoted }));
  return {
    errors: errorsOf(layers),
    suspects: suspects.filter(({ outvoted }) => outvoted > 0).sort((a, b) => b.outvoted - a.outvoted),
    cycles: sumBy(layers, (layer) => cyclesOf(settings, layer)) + lostCycles,
    plainCycles: sumBy(layers, (layer) => cyclesOf(settings, { ...layer, schedule: undefined })),
    area: areaOf(settings, layers),
    unrolledArea: unrolledAreaOf(settings, layers),
    ...(retry && { retry }),
  };
}
