// The course of `compress`. A trunk of pruning stages grows by one in each round that succeeds; every round also
// rounds its trunk to a file, so there is a result at any time. After a failure the stride halves and training doubles.

import { InputError } from '../../base/errors.ts';
import { formatCount, formatPercent } from '../../base/numbers.ts';
import type { Progress } from '../../base/progress.ts';
import { clamp } from '../../base/rounding.ts';
import type { Goal } from '../../base/search/budget.ts';
import type { FirmwareBudget } from '../../judge/firmware.ts';
import type { Model } from '../../train/constraints/model.ts';
import { allocate, type Share } from './allocation.ts';
import { Narrowing } from './narrowing.ts';
import type { Ending, Timetable } from './timetable.ts';
import type { Trial, Trials } from './trials.ts';
import { type StageText, Tuning } from './tuning.ts';

const UNTRAINED_STEPS = [0.08, 0.2, 0.4];
/** A round aims at this share of the last size: `bold` while little accuracy is lost, and `least` is no headway. */
const STRIDE = { bold: 0.55, usual: 0.72, least: 0.96 };
/** Under a size alone, the number of rounds in which to get there, and how far below it to aim. */
const TO_SIZE = { rounds: 4, aim: 0.99 };
const FIRST_PACE = 0.02;
/** A round that misses the budget by this many points is taken to have trained too fast. */
const WRECKED_POINTS = 5;
const MOST_FAILURES = 3;
const HOPELESS_OVERLOAD = 0.05;
/** The usual rounds' worth of training that fitting a microcontroller gets: at first, as the only aim, and as one of several. */
const FITTING = { trial: 0.5, alone: 6, first: 3 };

interface Course {
  trials: Trials;
  goal: Goal;
  timetable: Timetable;
  progress: Progress;
  firmware?: FirmwareBudget;
  /** Called with each trial that is the best so far. */
  keep(trial: Trial): void;
}

interface Trunk {
  stages: readonly StageText[];
  model: Model;
  shares: readonly Share[];
  /** The file that was made of it. */
  trial: Trial;
}

export interface Found {
  best: Trial;
  /** In order, the best among them. */
  tried: { bytes: number; validationAccuracy: number }[];
}

class Rounds {
  readonly outcome: Found;
  private readonly course: Course;
  private readonly tuning: Tuning;
  private trunk: Trunk;
  private failures = 0;
  private pace = FIRST_PACE;
  /** By what factor training changed the size in the last round. */
  private drift = 1;
  /** What losses count from: the baseline or, on a device that the model needs tuning for, the first tuned file. */
  private ceiling?: number;

  constructor(course: Course, plain: Trial) {
    const { start } = course.trials;
    this.course = course;
    this.tuning = new Tuning(start);
    this.trunk = { stages: [], model: start.model, shares: [], trial: plain };
    this.outcome = { best: plain, tried: [] };
    this.ceiling = course.goal.shortfall(plain) === 0 ? course.goal.baseline : undefined;
    this.consider(plain, 'as it is');
  }

  /** Makes a model that passes the limits of a microcontroller narrow enough, and trains it. Says if time ran out. */
  async fitFirmware(): Promise<'clock' | undefined> {
    const { trials, goal, timetable, firmware } = this.course;
    if (!firmware || !this.trunk.trial.overload) return undefined;
    const widths = await new Narrowing(trials, this.tuning, firmware).widths();
    const attempt = async (label: string, epochs: number): Promise<Trial | undefined> => {
      const { pruning, rounding } = this.tuning.narrowed(widths, { epochs, pace: this.pace });
      const trial = await trials.attempt(
        [...pruning, ...rounding],
        epochs > 0 ? timetable.deadline : Infinity,
      );
      if (trial && this.consider(trial, label) && goal.shortfall(trial) === 0) {
        const { model } = trial.outcomes[pruning.length - 1] ?? trials.start;
        this.trunk = { stages: pruning, model, shares: [], trial };
      }
      return trial;
    };
    // No training helps a model that is too large at its narrowest.
    if (((await attempt('narrowed', 0))?.overload ?? 0) > HOPELESS_OVERLOAD) return undefined;
    // A short training first: it gives a usable file early, and the pace by which to size the long one.
    let last = 0;
    for (const patience of [FITTING.trial, this.hasOtherAims ? FITTING.first : FITTING.alone]) {
      const [epochs, began] = [timetable.epochsFor(patience), performance.now()];
      const trial = epochs > last && (await attempt('narrowed and trained', epochs));
      if (!trial) return 'clock';
      timetable.record(epochs, trial.trainingSeconds, (performance.now() - began) / 1000);
      last = epochs;
    }
    return undefined;
  }

  get hasOtherAims(): boolean {
    const { maxDrop, maxCost } = this.course.goal.budget;
    return maxDrop !== undefined || maxCost !== undefined;
  }

  /** These hold where training cannot help, as when the data differs from what the model learnt from. */
  async roundWithoutTraining(): Promise<void> {
    const { trials, goal, timetable } = this.course;
    for (const step of UNTRAINED_STEPS) {
      if (!timetable.hasRoom || this.fitsSizeAlone) return;
      const trial = (await trials.attempt(this.tuning.roundingAlone(step))) as Trial;
      this.consider(trial, 'rounded');
      if (goal.shortfall(trial) > 0) return;
      if (trial.cost < this.trunk.trial.cost) this.trunk.trial = trial;
    }
  }

  async train(): Promise<Ending> {
    const { timetable, progress } = this.course;
    if (this.fitsSizeAlone && this.trunk.trial.stages.length === 0) return 'met';
    for (let round = 1; this.failures < MOST_FAILURES && timetable.hasRoom; round++) {
      try {
        const hasHeadway = await this.round(round);
        if (hasHeadway === undefined) return 'clock';
        if (!hasHeadway) this.failures++;
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        progress.note(`round ${round} is given up: ${error.message}`);
        this.failures++;
        this.pace /= 4;
      }
    }
    return this.failures < MOST_FAILURES ? 'clock' : 'no headway';
  }

  private get fitsSizeAlone(): boolean {
    const { goal } = this.course;
    return goal.budget.maxDrop === undefined && goal.excess(this.trunk.trial) === 0;
  }

  private target(round: number): number {
    const { budget, baseline } = this.course.goal;
    const { trial } = this.trunk;
    if (budget.maxDrop === undefined) {
      const aim = (budget.maxCost ?? trial.cost) * TO_SIZE.aim;
      const stride = (aim / trial.cost) ** (1 / Math.max(1, TO_SIZE.rounds + 1 - round));
      return Math.max(aim, trial.cost * Math.min(STRIDE.usual, stride));
    }
    const { ceiling = trial.accuracy } = this;
    const hasSlack =
      100 * (ceiling - trial.accuracy) <= Math.max(0, budget.maxDrop - 100 * (baseline - ceiling)) / 4;
    const stride = hasSlack ? STRIDE.bold : STRIDE.usual;
    return trial.cost * stride ** (1 / 2 ** this.failures);
  }

  /** Says whether it made headway, unless the time ran out. */
  private async round(round: number): Promise<boolean | undefined> {
    const { trials, goal, timetable, progress } = this.course;
    const { trunk } = this;
    const allocation = await allocate({
      model: trunk.model,
      bytes: this.target(round) / this.drift / (trunk.trial.overhead ?? 1),
      earlier: trunk.shares,
      samples: trials.start.calibration,
      pack: trials.pack,
      deadline: timetable.searchDeadline,
      progress,
    });
    const effort = { epochs: timetable.epochsFor(2 ** this.failures), pace: this.pace };
    const { pruning, rounding } = this.tuning.round(allocation, effort);
    const stages = [...trunk.stages, ...pruning];
    const began = performance.now();
    const trial = await trials.attempt([...stages, ...rounding], timetable.deadline);
    if (!trial) return undefined;
    timetable.record(effort.epochs, trial.trainingSeconds, (performance.now() - began) / 1000);

    const isBest = this.consider(trial, `round ${round}`);
    const drift = trial.cost / (trial.overhead ?? 1) / allocation.bytes;
    this.drift = clamp(drift, STRIDE.usual, 1 / STRIDE.usual);
    if (goal.shortfall(trial) > WRECKED_POINTS) this.pace /= 4;
    const holds = goal.shortfall(trial) === 0;
    if (holds && (isBest || goal.budget.maxDrop === undefined)) {
      const { model } = trial.outcomes[stages.length - 1] ?? trials.start;
      this.trunk = { stages, model, shares: allocation.shares, trial };
      this.ceiling ??= trial.accuracy;
    }
    return isBest && holds && trial.cost < STRIDE.least * trunk.trial.cost;
  }

  private consider(trial: Trial, label: string): boolean {
    const { goal, progress, keep } = this.course;
    const { outcome } = this;
    outcome.tried.push({ bytes: trial.cost, validationAccuracy: trial.accuracy });
    outcome.best = goal.best([outcome.best, trial]);
    const verdict = goal.shortfall(trial) > 0 ? ', too low' : '';
    const load = trial.overload ? `, ${formatPercent(trial.overload)} over a limit of the processor` : '';
    progress.note(
      `${label}: ${formatCount(trial.cost)} bytes, validation ${formatPercent(trial.accuracy)}${verdict}${load}`,
    );
    if (outcome.best === trial) keep(trial);
    return outcome.best === trial;
  }
}

/** However short the time, the model is packed once as it is. */
export async function compressInRounds(course: Course): Promise<Found & { endedBy: Ending }> {
  const rounds = new Rounds(course, (await course.trials.attempt([])) as Trial);
  const late = await rounds.fitFirmware();
  if (!rounds.hasOtherAims)
    return { ...rounds.outcome, endedBy: late ?? (rounds.outcome.best.overload ? 'no headway' : 'met') };
  await rounds.roundWithoutTraining();
  const endedBy = await rounds.train();
  return { ...rounds.outcome, endedBy };
}
