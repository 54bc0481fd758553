// Online logistic regression in integers. Every intermediate is a whole number below 2^53, so that
// JavaScript's doubles and C's int64_t give the same bits.
import { type BinaryCoder, CERTAIN } from './range-coder.ts';

/** Logarithms, odds and features are in 256ths. */
export const ONE = 256;
const MAX_LOGIT = 16 * ONE - 1;

/** 2^(i / 256) in units of 2^-24. */
const POWERS = new Int32Array(ONE).fill(2 ** 24);
for (let i = 1; i < ONE; i++) POWERS[i] = Math.floor((POWERS[i - 1] * 16822704) / 2 ** 24);

/** log2(1 + i / 256), rounded up. */
const LOGS = new Int32Array(ONE);
for (let i = 0, below = 0; i < ONE; i++) {
  while (below < ONE && POWERS[below] < (ONE + i) << 16) below++;
  LOGS[i] = below;
}

/** The probability of the less likely outcome, by the size of the logit. Entries are made when first needed. */
const TAILS = new Int32Array(MAX_LOGIT + 1);

function tail(logit: number): number {
  TAILS[logit] ||= Math.max(1, Math.floor(2 ** 40 / (2 ** 24 + POWERS[logit % ONE] * 2 ** (logit >> 8))));
  return TAILS[logit];
}

/** For whole numbers from 1 to 2^32 - 1. Others wrap, as they do in C. */
export function log2(value: number): number {
  const zeros = Math.clz32(value);
  return (31 - zeros) * ONE + LOGS[((value << zeros) >>> 23) & 255];
}

/** The Krichevsky-Trofimov estimate, as a logit. */
export function logOdds(ones: number, zeros: number): number {
  return log2(2 * ones + 1) - log2(2 * zeros + 1);
}

export function clampFeature(value: number): number {
  return Math.max(-8 * ONE, Math.min(8 * ONE, value));
}

export function probabilityOf(logit: number): number {
  return logit > 0 ? CERTAIN - tail(Math.min(logit, MAX_LOGIT)) : tail(Math.min(-logit, MAX_LOGIT));
}

/** For each feature, its weight at the start (in 256ths) and how much evidence that guess is worth. */
export type Prior = readonly (readonly [weight: number, firmness: number])[];

/** Small errors are saved up to this size and then learnt at once, which spares most updates. */
const LEAST_ERROR = CERTAIN / 16;
/** After this many updates the weights have settled, and only every eighth update is made. */
const SETTLED = 8192;
const MAX_WEIGHT = 16 << 16;

export class Predictor {
  /** In 65536ths. */
  private readonly weights: Int32Array;
  /** The diagonal of the loss's second derivative, which sets each weight's step as in Newton's method. */
  private readonly curvatures: Float64Array;
  private savedError = 0;
  private updates = 0;
  /** The latest prediction. */
  logit = 0;

  constructor(prior: Prior) {
    this.weights = Int32Array.from(prior, ([weight]) => weight * ONE);
    this.curvatures = Float64Array.from(prior, ([, firmness]) => firmness * 2 ** 16);
  }

  /** Codes one bit at the odds that `features` predict on top of `baseLogit`, and learns from it. */
  code(coder: BinaryCoder, bit: number, features: Int32Array, baseLogit: number): number {
    const { weights } = this;
    let sum = 0;
    for (let i = 0; i < weights.length; i++) sum += Math.imul(weights[i] >> 6, features[i]) >> 4;
    this.logit = baseLogit + (sum >> 6);
    const probability = probabilityOf(this.logit);
    const coded = coder.code(bit, probability);
    const error = coded * CERTAIN - probability;
    if (Math.abs(error) >= LEAST_ERROR) this.learn(features, error);
    else {
      this.savedError += error;
      if (Math.abs(this.savedError) >= LEAST_ERROR) {
        this.learn(features, this.savedError);
        this.savedError = 0;
      }
    }
    return coded;
  }

  private learn(features: Int32Array, error: number): void {
    if (++this.updates > SETTLED && this.updates % 8 !== 0) return;
    const { weights, curvatures } = this;
    // On average the squared error equals the variance p(1 - p).
    const variance = Math.floor((error * error) / CERTAIN);
    for (let i = 0; i < weights.length; i++) {
      const feature = features[i];
      if (feature === 0) continue;
      curvatures[i] += Math.floor((variance * feature * feature) / 2 ** 16);
      const step = Math.trunc((error * feature * 640) / curvatures[i]);
      weights[i] = Math.max(-MAX_WEIGHT, Math.min(MAX_WEIGHT, weights[i] + step));
    }
  }
}
