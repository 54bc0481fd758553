// Finds how few channels and bits a model may keep to fit a microcontroller. Single zeros save little time and no RAM
// there, so whole channels go, most of them from the layers that take most of what is short.
import { planOf } from '../../backends/c/export.ts';
import { sumBy } from '../../base/lists.ts';
import { significant } from '../../base/numbers.ts';
import { Shapes } from '../../graph/shapes.ts';
import { type FirmwareBudget, firmwareCosts, limitsIn, overloadOf, profileOf } from '../../judge/firmware.ts';
import type { Packed } from '../../model/packing.ts';
import { constrainedWeights, weightLayers } from '../../train/constraints/model.ts';
import { WORD_BITS } from './allocation.ts';
import type { Trials } from './trials.ts';
import type { Tuning, Width } from './tuning.ts';

/** The fast forms of the C load this many channels at once. */
const CHANNELS_AT_ONCE = 4;
const NIBBLE = 4;
/** A smaller layer would save less flash in nibbles than their kernel takes. */
const LEAST_IN_NIBBLES = 1024;
/** A layer keeps e^(-cut * pressure) of its channels. */
const CUT = { first: 0.25, most: 16, halvings: 4, worthNibbles: 0.15 };
/** That of a layer which takes nothing of what is short. The one that takes most has 1. */
const LEAST_PRESSURE = 0.3;
/** Training changes the figures a little, so the search aims at this share of each limit. */
const AIM = 0.985;

export class Narrowing {
  private readonly trials: Trials;
  private readonly tuning: Tuning;
  private readonly budget: FirmwareBudget;
  /** For each limit, what was measured over what was estimated. */
  private corrections: number[];

  constructor(trials: Trials, tuning: Tuning, budget: FirmwareBudget) {
    this.trials = trials;
    this.tuning = tuning;
    this.budget = budget;
    this.corrections = limitsIn(budget).map(() => 1);
  }

  /** The mildest widths that fit, or the narrowest if none do. */
  async widths(): Promise<Width[]> {
    const pressures = this.pressuresIn(await this.trials.sketch([]));
    const guess = await this.search(pressures);
    const file = await this.sketch(guess);
    const measured = profileOf(file.graph, this.budget);
    this.corrections = firmwareCosts(this.budget).map(({ figure, cost }) => measured[figure] / cost.of(file));
    return measured.estimated || overloadOf(measured, this.budget) === 0 ? guess : this.search(pressures);
  }

  private async search(pressures: ReadonlyMap<string, number>): Promise<Width[]> {
    const cutFor = (bits: number): Promise<number> =>
      this.leastCut((cut) => this.widthsAt(pressures, cut, bits));
    const inBytes = await cutFor(WORD_BITS);
    const inNibbles = this.budget.maxFlash === undefined ? Infinity : await cutFor(NIBBLE);
    return inNibbles + CUT.worthNibbles < inBytes
      ? this.widthsAt(pressures, inNibbles, NIBBLE)
      : this.widthsAt(pressures, inBytes, WORD_BITS);
  }

  private async leastCut(widthsAt: (cut: number) => Width[]): Promise<number> {
    const fits = async (cut: number): Promise<boolean> => {
      const file = await this.sketch(widthsAt(cut));
      return firmwareCosts(this.budget).every(
        ({ cost, most }, at) => cost.of(file) * this.corrections[at] <= AIM * most,
      );
    };
    if (await fits(0)) return 0;
    let [low, high] = [0, CUT.first];
    while (!(await fits(high))) {
      if (high >= CUT.most) return high;
      [low, high] = [high, 2 * high];
    }
    for (let halving = 0; halving < CUT.halvings; halving++) {
      const middle = (low + high) / 2;
      [low, high] = (await fits(middle)) ? [low, middle] : [middle, high];
    }
    return high;
  }

  private sketch(widths: readonly Width[]): Promise<Packed> {
    const { pruning, rounding } = this.tuning.narrowed(widths);
    return this.trials.sketch([...pruning, ...rounding.slice(0, 1)]);
  }

  private pressuresIn({ graph }: Packed): Map<string, number> {
    const { estimate, stages } = planOf(graph, { cpu: this.budget.cpu, optimize: this.budget.optimize });
    const short = limitsIn(this.budget).filter(({ figure, most }) => estimate[figure] > AIM * most);
    const shares = short.map(({ figure }) => {
      const most = Math.max(...estimate.layers.map((layer) => layer[figure]));
      return estimate.layers.map((layer) => layer[figure] / most);
    });
    return new Map(
      stages.map(({ layer }, at) => {
        const share = sumBy(shares, (each) => each[at]) / Math.max(1, shares.length);
        return [layer.unpooledName ?? layer.output.name, LEAST_PRESSURE + (1 - LEAST_PRESSURE) * share];
      }),
    );
  }

  private widthsAt(pressures: ReadonlyMap<string, number>, cut: number, bits: number): Width[] {
    const { model } = this.trials.start;
    const shapes = new Shapes(model.graph.input.shape, model.graph.nodes);
    return weightLayers(model).map((node) => {
      const [channels, weights] = [shapes.of(node.name)[2], constrainedWeights(model, node, 'mask').length];
      const wanted = channels * Math.exp(-cut * (pressures.get(node.name) ?? 1));
      const grain = wanted < CHANNELS_AT_ONCE ? 1 : CHANNELS_AT_ONCE;
      const kept = wanted > channels - grain / 2 ? channels : Math.max(1, grain * Math.round(wanted / grain));
      const sparsity = kept < channels ? significant(1 - kept / channels, 5) : 0;
      return { layer: node.name, sparsity, bits: weights >= LEAST_IN_NIBBLES ? bits : WORD_BITS };
    });
  }
}
