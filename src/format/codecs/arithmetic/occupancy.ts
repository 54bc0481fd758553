// Which rows and columns hold any weight at all. The others cost nothing further, in bits or in time.
import type { Grid } from './grid.ts';
import { logOdds, ONE, Predictor } from './logistic.ts';
import { OCCUPANCY } from './priors.ts';
import { type BinaryCoder, codePlain } from './range-coder.ts';

/** Codes one flag for each cell of the grid, in place. */
export function codeOccupancy(coder: BinaryCoder, flags: Uint8Array, { width, channels }: Grid): void {
  if (codePlain(coder, flags.includes(0) ? 0 : 1, 1)) {
    flags.fill(1);
    return;
  }
  const predictor = new Predictor(OCCUPANCY);
  const features = new Int32Array(OCCUPANCY.length);
  const inChannel = new Int32Array(channels);
  const line = width * channels;
  const vote = (exists: boolean, at: number): number => (exists && at >= 0 ? (2 * flags[at] - 1) * ONE : 0);
  let total = 0;
  for (let at = 0; at < flags.length; at++) {
    const pixel = Math.floor(at / channels);
    const x = pixel % width;
    features[0] = logOdds(total, at - total);
    features[1] = channels > 1 ? logOdds(inChannel[at % channels], pixel - inChannel[at % channels]) : 0;
    features[2] = vote(x > 0, at - channels);
    features[3] = vote(true, at - line);
    features[4] = vote(x > 0, at - line - channels) + vote(x < width - 1, at - line + channels);
    flags[at] = predictor.code(coder, flags[at], features, 0);
    inChannel[at % channels] += flags[at];
    total += flags[at];
  }
}
