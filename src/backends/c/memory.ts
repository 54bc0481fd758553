// Which layers run as a chain in bands, so that the arena is small enough.
import { upTo } from '../../base/lists.ts';
import type { ActivationTensor } from '../../program/tensor.ts';
import type { Arena, Lives } from './arena.ts';
import { planArena } from './arena.ts';
import type { Chain, Schedule, Stage } from './schedule.ts';
import { heightOf, scheduleChain } from './schedule.ts';

const LONGEST_CHAIN = 12;

export interface Layout extends Schedule {
  arena: Arena;
}

export interface Ends extends Pick<Lives, 'homeOf'> {
  input: ActivationTensor;
  output: ActivationTensor;
}

export class Memory {
  private readonly stages: readonly Stage[];
  private readonly ends: Ends;
  private readonly needs = new Map<string, number>();

  constructor(stages: readonly Stage[], ends: Ends) {
    this.stages = stages;
    this.ends = ends;
  }

  /** Each layer as a whole. */
  plain(): Layout {
    return this.layout(upTo(this.stages.length).map((stage) => [stage, stage + 1]));
  }

  /** With as few layers in chains as let each part fit `bytes`, or else the least that can be reached. */
  banded(bytes: number): Layout {
    const peaks = this.cut((chain, before) => Math.max(before, this.need(chain)));
    const most = Math.max(bytes, peaks.cost);
    const banded = ([from, to]: Chain): number => (to - from > 1 ? to - from : 0);
    return this.layout(
      this.cut((chain, before) => (this.need(chain) > most ? Infinity : before + banded(chain))).chains,
    );
  }

  /** The arena that a stage needs by itself, with all that is alive across it. */
  needOf(stage: number): number {
    return this.need([stage, stage + 1]);
  }

  /** The cheapest way to cut the stages into chains, by dynamic programming. */
  private cut(costOf: (chain: Chain, before: number) => number): { cost: number; chains: Chain[] } {
    const best = [{ cost: 0, chains: [] as Chain[] }];
    for (let to = 1; to <= this.stages.length; to++) {
      for (let from = to - 1; from >= Math.max(0, to - LONGEST_CHAIN); from--) {
        if (to - from > 1 && !this.canChain(from, to)) break;
        const cost = costOf([from, to], best[from].cost);
        if (!best[to] || cost < best[to].cost)
          best[to] = { cost, chains: [...best[from].chains, [from, to]] };
      }
    }
    return best[this.stages.length];
  }

  private canChain(from: number, to: number): boolean {
    const [members, { homeOf }] = [this.stages.slice(from, to), this.ends];
    const readsReshaped = members.some(({ layer }) =>
      layer.inputs.some(
        (input) => homeOf(input) !== input && members.some((maker) => maker.layer.output === homeOf(input)),
      ),
    );
    return !readsReshaped && members.every((stage) => heightOf(stage) > 1);
  }

  /** The tensors that are made before this stage and needed from it on. */
  private aliveAt(stage: number): ActivationTensor[] {
    const { input, output, homeOf } = this.ends;
    const read = new Set(
      [output, ...this.stages.slice(stage).flatMap(({ layer }) => layer.inputs)].map(homeOf),
    );
    return [input, ...this.stages.slice(0, stage).map(({ layer }) => layer.output)].filter((tensor) =>
      read.has(tensor),
    );
  }

  private schedule(chain: Chain): Schedule {
    const after = this.aliveAt(chain[1]);
    return scheduleChain(this.stages, chain, (tensor) => after.includes(tensor));
  }

  private need(chain: Chain): number {
    const [before, after] = chain.map((stage) => this.aliveAt(stage));
    const need =
      this.needs.get(`${chain}`) ??
      planArena(this.stages, this.schedule(chain), { ...this.ends, before, after }).bytes;
    this.needs.set(`${chain}`, need);
    return need;
  }

  private layout(chains: readonly Chain[]): Layout {
    const parts = chains.map((chain) => this.schedule(chain));
    const schedule = {
      steps: parts.flatMap(({ steps }) => steps),
      rings: new Map(parts.flatMap(({ rings }) => [...rings])),
    };
    const { input, output } = this.ends;
    return {
      ...schedule,
      arena: planArena(this.stages, schedule, { ...this.ends, before: [input], after: [output] }),
    };
  }
}
