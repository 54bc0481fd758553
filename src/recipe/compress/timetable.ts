// Divides the time that `compress` has among its rounds.

const USUAL_ROUNDS = 8;
/** The share of a round that the search for an allocation may take. */
const SEARCH_SHARE = 0.5;
const MOST_EPOCHS = 8;
/** A backward pass costs about two forward ones, and the teacher one more. */
const PASSES_PER_STEP = 4;
/** The share of the remaining time that a last round may count on. */
const CAUTION = 0.85;

export class Timetable {
  /** On the clock of `performance.now()`. */
  readonly deadline: number;
  private readonly roundSeconds: number;
  private epochSeconds: number;
  /** What the latest attempt took beside its training steps. */
  private overhead = 0;

  /** `forwardSeconds` is the time of one forward pass over the training data. */
  constructor(deadline: number, forwardSeconds: number) {
    this.deadline = deadline;
    this.roundSeconds = this.secondsLeft / USUAL_ROUNDS;
    this.epochSeconds = PASSES_PER_STEP * forwardSeconds;
  }

  get secondsLeft(): number {
    return (this.deadline - performance.now()) / 1000;
  }

  /** Whether a round that is worth starting still fits. */
  get hasRoom(): boolean {
    return this.trainingSeconds > Math.min(this.roundSeconds / 2, MOST_EPOCHS * this.epochSeconds);
  }

  get searchDeadline(): number {
    return performance.now() + 1000 * SEARCH_SHARE * Math.min(this.roundSeconds, this.trainingSeconds / 2);
  }

  /** For a round that should train `patience` times as long as usual. */
  epochsFor(patience: number): number {
    const usual = Math.min(MOST_EPOCHS, (this.roundSeconds * (1 - SEARCH_SHARE / 2)) / this.epochSeconds);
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
