// PROMISE (Srivastava et al., 2018): banks of SRAM that compute dot products as voltages.

import type { z } from 'zod';
import { sum, sumBy } from '../base/lists.ts';
import { mapping, nonNegative, positive, share, whole } from '../base/schema.ts';
import { ANALOG_BITS, analogEntry, FULL_SWING, noiseAt, swingCode } from '../device/analog.ts';
import { ROW_WEIGHTS } from '../kernels/analog.ts';
import { chooseSwings } from './analog/swings.ts';
import {
  type AnalogTask,
  encodeTask,
  latencyOf,
  NETWORK_CONSTANTS,
  periodOf,
  taskEvents,
  tasksOf,
} from './analog/tasks.ts';
import { joulesOf } from './energy.ts';
import type { MatrixLayer } from './matrix.ts';
import {
  type Estimate,
  isCost,
  type LayerCost,
  type Target,
  tooWide,
  type Unsupported,
  type Workload,
} from './target.ts';

/** The standard deviations that hold 99% of a normal error. */
const CONFIDENCE = 2.6;

const options = mapping({
  clock: positive.default(1000),
  swing: swingCode.optional(),
  maxDrop: nonNegative.optional(),
  chips: whole(1, 1000).default(3),
  swingShare: share.default(1),
}).refine(({ swing, maxDrop }) => swing === undefined || maxDrop === undefined, {
  error: 'give a swing or a maxDrop, not both',
});

type Options = z.output<typeof options>;

/** The paper's bound: the bits of a mean of `fanIn` products that noise leaves intact. */
export function faultFreeBits(swing: number, fanIn: number): number {
  return Math.max(0, Math.ceil(Math.log2(Math.sqrt(fanIn) / (CONFIDENCE * noiseAt(swing)))) - 2);
}

function refusal(layer: MatrixLayer): Unsupported | undefined {
  const overflow =
    layer.accumulatorBits > 32 ? { unsupported: 'its sums need more than 32 bits' } : undefined;
  return tooWide(layer, ANALOG_BITS) ?? overflow;
}

/** Each different word once, with how many of it there are. */
function listing(tasks: readonly AnalogTask[]): string {
  const counts = new Map<string, number>();
  for (const word of tasks.map(encodeTask)) counts.set(word, (counts.get(word) ?? 0) + 1);
  return [...counts].map(([word, count]) => `${count} x ${word}`).join(', ');
}

function costOf(layer: MatrixLayer, swing: number, { swingShare }: Options): LayerCost {
  const tasks = tasksOf(layer, swing);
  const [first] = tasks;
  const banks = sumBy(tasks, (task) => (task.firstRow === 0 ? task.banks : 0));
  const rows = sumBy(tasks, (task) => task.banks * task.repeats);
  const fullest = tasks.reduce((most, task) => Math.max(most, task.firstRow + task.repeats), 0);
  const busyCycles = layer.positions * fullest * periodOf(first);
  const cycles = busyCycles - periodOf(first) + latencyOf(first);
  return {
    cycles,
    utilisation: (layer.macs * periodOf(first)) / (cycles * banks * ROW_WEIGHTS),
    traffic: { offChip: 0, onChip: null },
    events: taskEvents(first, layer.positions * rows, swingShare),
    figures: {
      swing,
      soundBits: faultFreeBits(swing, layer.columns),
      banks,
      rows,
      busyCycles,
      tasks: listing(tasks),
    },
  };
}

function estimateAt(
  layers: readonly MatrixLayer[],
  swingOf: (name: string) => number,
  given: Options,
): Estimate {
  const outcomes = layers.map((layer) => refusal(layer) ?? costOf(layer, swingOf(layer.name), given));
  const figuresOf = (name: string): number[] =>
    outcomes.flatMap((outcome) => (isCost(outcome) ? Number(outcome.figures?.[name]) : []));
  const [swings, banks] = [figuresOf('swing'), figuresOf('banks')];
  const isBound = given.swingShare === 1 && swings.some((swing) => swing < FULL_SWING);
  const runsAll = swings.length === layers.length;
  return {
    layers: outcomes,
    period: Math.max(0, ...figuresOf('busyCycles')),
    figures: runsAll ? { banks: sum(banks), swings: swings.join(' ') } : {},
    notes: isBound
      ? ["All of a read's energy is taken to follow its swing, so the saving is an upper bound."]
      : [],
  };
}

async function searched(workload: Workload, given: Options, maxDrop: number): Promise<Estimate> {
  const joulesAt = (layer: MatrixLayer, swing: number): number =>
    sumBy(Object.values(costOf(layer, swing, given).events), (event) =>
      Number(joulesOf(event, workload.prices)),
    );
  const { swings, ranges, figures, missedBudget } = await chooseSwings(workload, {
    maxDrop,
    chips: given.chips,
    joulesAt,
  });
  const estimate = estimateAt(workload.layers, (name) => swings.get(name) ?? FULL_SWING, given);
  const layers = estimate.layers.map((outcome, at) =>
    isCost(outcome)
      ? { ...outcome, figures: { ...outcome.figures, range: ranges.get(workload.layers[at].name) ?? null } }
      : outcome,
  );
  return { ...estimate, layers, figures: { ...estimate.figures, ...figures }, missedBudget };
}

export const analog: Target<Options> = {
  name: 'analog',
  description: 'dot products inside SRAM, whose swing trades read noise for energy',
  nanometres: 65,
  options,
  constants: NETWORK_CONSTANTS,
  estimate(workload, given) {
    const { layers, device } = workload;
    const runsAll = layers.every((layer) => !refusal(layer));
    if (given.maxDrop !== undefined && runsAll) return searched(workload, given, given.maxDrop);
    const swingOf = (name: string): number =>
      given.swing ?? analogEntry(device?.analog, name)?.swing ?? FULL_SWING;
    const estimate = estimateAt(layers, swingOf, given);
    if (given.maxDrop !== undefined)
      return { ...estimate, missedBudget: 'no swings were chosen, since analog cannot run every layer' };
    if (runsAll)
      estimate.notes?.push('Read noise costs accuracy at every swing; analog.maxDrop measures it.');
    return estimate;
  },
};
