// Estimates of what faults do to a protected stream. They only order the candidates and widen the margin.
import type { Faults } from '../../device/part.ts';
import { correctionsOf, type Ecc, schemeOf } from '../../format/protection/codes.ts';

const SURVEY = { firstCells: 2 ** 14, mostCells: 2 ** 30, runs: 2000, faults: 2 ** 20 };

export interface Exposure {
  /** The chance that a cell reads wrongly. */
  rate: number;
  /** The mean length of a run of faulty cells. */
  run: number;
}

/** Looks at as much of a device's memory as it takes to meet some faults, so it holds for every kind of fault. */
export function exposureOf(faults: Faults | undefined, stream: string, width: number): Exposure {
  for (let length = SURVEY.firstCells; ; length *= 4) {
    let [count, wrong, runs, last] = [0, 0, 0, -2];
    faults?.({ stream, width, length }, (cell, fault) => {
      count++;
      // A stuck cell holds the right bit half of the time.
      wrong += fault === 'flip' ? 1 : 0.5;
      if (cell !== last + 1) runs++;
      last = cell;
    });
    if (runs >= SURVEY.runs || count >= SURVEY.faults || length >= SURVEY.mostCells)
      return { rate: wrong / length, run: Math.max(1, Math.round(wrong / (runs || 1))) };
  }
}

/** The chance of more than `most` events, where `mean` are expected. */
export function poissonTail(mean: number, most: number): number {
  if (mean === 0) return 0;
  let [logTerm, below, above] = [-mean, 0, 0];
  for (let count = 0; count <= most; count++) {
    below += Math.exp(logTerm);
    logTerm += Math.log(mean / (count + 1));
  }
  if (below < 0.5) return 1 - below;
  // Summed on its own, since 1 less the rest would lose a small tail to rounding.
  for (let count = most + 1; Math.exp(logTerm) > 1e-6 * above; count++) {
    above += Math.exp(logTerm);
    logTerm += Math.log(mean / (count + 1));
  }
  return above;
}

interface Failures {
  /** How many are expected on one chip. */
  count: number;
  /** The length of the data that one puts in doubt. */
  span: number;
  /** The chance that a protected bit is wrong after correction. */
  rate: number;
}

export function failuresOf(ecc: Ecc | undefined, length: number, { rate, run }: Exposure): Failures {
  if (!ecc || length === 0) return { count: (length * rate) / run, span: run, rate };
  if (ecc.kind === 'triple') {
    const outvoted = run > length ? rate : rate ** 2 * (3 - 2 * rate);
    return { count: length * outvoted, span: 1, rate: outvoted };
  }
  const [words, corrects] = [Math.ceil(length / ecc.bits), correctionsOf(ecc)];
  const cells = (length + schemeOf(ecc, length, 1).checkBits) / words;
  const blow = Math.min(cells, ecc.kind === 'bch' ? Math.ceil(run / words) : run);
  const borne = Math.floor(corrects / blow);
  const chance = poissonTail((cells * rate) / blow, borne);
  return {
    count: words * chance,
    span: ecc.kind === 'bch' ? length : ecc.bits,
    rate: Math.min(rate, (chance * (borne + 1) * blow) / cells),
  };
}
