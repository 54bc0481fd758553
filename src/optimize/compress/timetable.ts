// Divides the time that `compress` has among its rounds.
import { clamp } from '../../base/rounding.ts';

const USUAL_ROUNDS = 8;
/** The share of a round that the search for an allocation may take. */
const SEARCH_SHARE = 0.5;
/** The longest usual round, for each minute allowed, so that a small model finishes early. */
const PER_MINUTE = { samples: 100_000, leastEpochs: 1, mostEpochs: 8 };
/** A backward pass costs about two forward ones, and the teacher one more. */
const PASSES_PER_STEP = 4;
/** The share of the remaining time that a last round may count on. */
const CAUTION = 0.85;

export class Timetable {
  /** On the clock of `performance.now()`. */
  readonly deadline: number;
  private readonly roundSeconds: number;
  private readonly mostEpochs: number;
  private epochSeconds: number;
  /** What the latest attempt took beside its training steps. */
  private overhead = 0;

  /** `forwardSeconds` is the time that one of the training `samples` takes through the model. */
  constructor(deadline: number, minutes: number, samples: number, forwardSeconds: number) {
    this.deadline = deadline;
    this.roundSeconds = this.secondsLeft / USUAL_ROUNDS;
    this.mostEpochs =
      minutes * clamp(PER_MINUTE.samples / samples, PER_MINUTE.leastEpochs, PER_MINUTE.mostEpochs);
    this.epochSeconds = PASSES_PER_STEP * samples * forwardSeconds;
  }

  get secondsLeft(): number {
    return (this.deadline - performance.now()) / 1000;
  }

  /** Whether a round that is worth starting still fits. */
  get hasRoom(): boolean {
    return this.trainingSeconds > Math.min(this.roundSeconds / 2, this.mostEpochs * this.epochSeconds);
  }

  get searchDeadline(): number {
    return performance.now() + 1000 * SEARCH_SHARE * Math.min(this.roundSeconds, this.trainingSeconds / 2);
  }

  /** For a round that should train `patience` times as long as usual. */
  epochsFor(patience: number): number {
    const usual = Math.min(this.mostEpochs, (this.roundSeconds * (1 - SEARCH_SHARE / 2)) / this.epochSeconds);
    return Math.max(0, Math.min(patience * usual, this.trainingSeconds / this.epochSeconds));
  }

  record(epochs: number, trainingSeconds: number, seconds: number): void {
    if (trainingSeconds > 0) this.epochSeconds = trainingSeconds / epochs;
    this.overhead = seconds - trainingSeconds;
  }

  private get trainingSeconds(): number {
    return CAUTION * this.secondsLeft - this.overhead;
  }
}

/** Apart from the rounds, so that the package's public types do not reach those of TF.js. */
export type Ending = 'clock' | 'no headway' | 'met';
