// The per-layer search under a budget. It changes one site at a time, always where cost and distortion trade best, as in
// CodeX (Samragh et al., 2019). It is lazy (Minoux, 1978): a change is measured again only when its old figure leads.

import { setImmediate } from 'node:timers/promises';
import { sumBy } from '../lists.ts';
import type { Progress, ProgressBar } from '../progress.ts';
import { type Budget, distortionOf, Goal, type Priced, type Score } from './budget.ts';

interface Candidate<Choice> {
  choice: Choice;
  cost: number;
}

/** A layer, a stream, or anything else that takes one of several choices. */
export interface SearchSite<Choice> {
  name: string;
  /** The most accurate first, and then ever cheaper. */
  candidates: readonly Candidate<Choice>[];
  /** For candidates such as multipliers, where a cheaper one may be better. After the first, any order will do. */
  unordered?: boolean;
}

/** With `cost` where the whole is not the sum of the candidates' costs, as with the bytes of a real file. */
export type Measurement = Score & { cost?: number };

export interface Problem<Choice> {
  sites: readonly SearchSite<Choice>[];
  /** Gets a choice for each site's name, and never the same choices twice. */
  measure(choices: ReadonlyMap<string, Choice>): Measurement | Promise<Measurement>;
  /** How many validation samples `measure` uses. Less distortion than half a sample counts as half a sample. */
  samples: number;
  budget: Budget;
  /** The accuracy that `maxDrop` counts from. By default, that of every site's first candidate. */
  baseline?: number;
  /** Where to start, `accurate` by default. The nearer to the answer, the fewer measurements. */
  from?: 'accurate' | 'cheap' | ReadonlyMap<string, Choice>;
  /** On the clock of `performance.now()`. No measurement but the first starts after it. */
  deadline?: number;
  progress?: Progress;
}

interface Point<Choice> extends Priced {
  choices: ReadonlyMap<string, Choice>;
}

export interface Found<Choice> extends Point<Choice> {
  baseline: number;
  /** The points that the search moved through, in order. */
  trace: Point<Choice>[];
  measurements: number;
  /** Whether the deadline cut it short. */
  stopped: boolean;
  missedBudget?: string;
}

/** A point with the number of each site's candidate. */
interface Position<Choice> extends Point<Choice> {
  picks: readonly number[];
}

interface Move<Choice> {
  site: number;
  pick: number;
  merit: number;
  /** Where it leads from the current place, if it has been measured from there. */
  to?: Position<Choice>;
}

/** One way to walk: towards cheaper candidates (1) or costlier ones (-1). */
interface Walk<Choice> {
  direction: 1 | -1;
  arrived(here: Position<Choice>): boolean;
  /** Undefined rules the move out. */
  merit(here: Position<Choice>, there: Position<Choice>): number | undefined;
}

function inOrder<Choice>(site: SearchSite<Choice>): SearchSite<Choice> {
  const [first, ...rest] = site.candidates;
  if (!first) throw new RangeError(`"${site.name}" has no candidates`);
  return site.unordered ? { ...site, candidates: [first, ...rest.sort((a, b) => b.cost - a.cost)] } : site;
}

function firstPick<Choice>({ name, candidates }: SearchSite<Choice>, from: Problem<Choice>['from']): number {
  if (typeof from !== 'object') return from === 'cheap' ? candidates.length - 1 : 0;
  return Math.max(
    0,
    candidates.findIndex(({ choice }) => choice === from.get(name)),
  );
}

class Search<Choice> {
  private readonly problem: Problem<Choice>;
  private readonly sites: readonly SearchSite<Choice>[];
  private readonly task?: ProgressBar;
  private readonly measured = new Map<string, Position<Choice>>();
  private readonly trace: Position<Choice>[] = [];
  private stopped = false;

  constructor(problem: Problem<Choice>, task?: ProgressBar) {
    this.problem = problem;
    this.sites = problem.sites.map(inOrder);
    this.task = task;
  }

  async run(): Promise<Found<Choice>> {
    const { budget, baseline, from } = this.problem;
    const accurate = await this.measure(this.sites.map(() => 0));
    const goal = new Goal(budget, baseline ?? accurate.accuracy);
    this.trace.push((await this.visit(this.sites.map((site) => firstPick(site, from)))) ?? accurate);
    if (budget.maxDrop === undefined) {
      await this.walk(this.descent(goal));
      await this.walk(this.ascent(goal));
    } else {
      await this.climb(goal);
      await this.walk(this.descent(goal));
    }
    const strip = ({ picks: _, ...point }: Position<Choice>): Point<Choice> => point;
    const best = goal.best([...this.measured.values()]);
    return {
      ...strip(best),
      baseline: goal.baseline,
      trace: this.trace.map(strip),
      measurements: this.measured.size,
      stopped: this.stopped,
      missedBudget: goal.missed(best),
    };
  }

  private get here(): Position<Choice> {
    return this.trace[this.trace.length - 1];
  }

  private descent(goal: Goal): Walk<Choice> {
    const byCostAlone = goal.budget.maxDrop === undefined;
    return {
      direction: 1,
      arrived: (here) => byCostAlone && goal.excess(here) === 0,
      merit: (here, there) => {
        if (goal.shortfall(there) > 0) return undefined;
        const saving = byCostAlone ? goal.excess(here) - goal.excess(there) : here.cost - there.cost;
        return saving / Math.max(distortionOf(there) - distortionOf(here), 0.5 / this.problem.samples);
      },
    };
  }

  private ascent(goal: Goal): Walk<Choice> {
    const byCostAlone = goal.budget.maxDrop === undefined;
    return {
      direction: -1,
      arrived: (here) => !byCostAlone && goal.shortfall(here) === 0,
      merit(here, there) {
        const gain = distortionOf(here) - distortionOf(there);
        if (gain <= 0 || (byCostAlone && goal.excess(there) > 0)) return undefined;
        return gain / Math.max(there.cost - here.cost, Number.EPSILON);
      },
    };
  }

  /** Where no single change helps, every site goes up a step, as in Lee et al.'s search for corrected planes. */
  private async climb(goal: Goal): Promise<void> {
    for (;;) {
      await this.walk(this.ascent(goal));
      const { picks } = this.here;
      if (goal.shortfall(this.here) === 0 || picks.every((pick) => pick === 0)) return;
      const raised = await this.visit(picks.map((pick) => Math.max(0, pick - 1)));
      if (!raised) return;
      this.trace.push(raised);
    }
  }

  private movesAt(site: number, direction: 1 | -1): Move<Choice>[] {
    const { candidates, unordered } = this.sites[site];
    return candidates.flatMap((_, pick) => {
      const steps = (pick - this.here.picks[site]) * direction;
      return steps === 1 || (unordered && steps > 1) ? [{ site, pick, merit: Infinity }] : [];
    });
  }

  private async walk({ direction, arrived, merit }: Walk<Choice>): Promise<void> {
    let moves = this.sites.flatMap((_, site) => this.movesAt(site, direction));
    while (moves.length > 0 && !arrived(this.here)) {
      const leader = moves.reduce((best, move) => (move.merit > best.merit ? move : best));
      if (leader.to) {
        this.trace.push(leader.to);
        const others = moves.filter(({ site }) => site !== leader.site).map(({ to: _, ...move }) => move);
        moves = [...others, ...this.movesAt(leader.site, direction)];
        continue;
      }
      leader.to = await this.visit(this.here.picks.with(leader.site, leader.pick));
      if (!leader.to) return;
      const worth = merit(this.here, leader.to);
      if (worth === undefined) moves = moves.filter((move) => move !== leader);
      else leader.merit = worth;
    }
  }

  /** Undefined once it is too late to measure. */
  private async visit(picks: readonly number[]): Promise<Position<Choice> | undefined> {
    const known = this.measured.get(picks.join());
    if (known) return known;
    this.stopped ||= performance.now() >= (this.problem.deadline ?? Infinity);
    return this.stopped ? undefined : this.measure(picks);
  }

  private async measure(picks: readonly number[]): Promise<Position<Choice>> {
    const picked = this.sites.map(({ candidates }, site) => candidates[picks[site]]);
    const choices = new Map(this.sites.map(({ name }, site) => [name, picked[site].choice]));
    const { cost = sumBy(picked, (candidate) => candidate.cost), ...score } =
      await this.problem.measure(choices);
    const place = { ...score, cost, choices, picks };
    this.measured.set(picks.join(), place);
    this.task?.update(
      Math.min(this.measured.size, usualMeasurements(this.problem)),
      `${this.measured.size} tried`,
    );
    // A measurement blocks, so progress and signals get their turn here.
    await setImmediate();
    return place;
  }
}

/** A walk measures about twice for each candidate that it passes. */
function usualMeasurements<Choice>({ sites }: Problem<Choice>): number {
  return 2 * sumBy(sites, (site) => site.candidates.length);
}

/** Gives the best of all the points that it measured, even if none is within the budget. */
export async function search<Choice>(problem: Problem<Choice>): Promise<Found<Choice>> {
  const task = problem.progress?.start('searching', usualMeasurements(problem));
  try {
    return await new Search(problem, task).run();
  } finally {
    task?.finish();
  }
}
