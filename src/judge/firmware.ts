// What a file costs as firmware: flash, RAM and instructions, by the cost model or measured in an emulator.
import type { z } from 'zod';
import { AIMS, CPUS, targetOf } from '../backends/c/cpus.ts';
import type { FirmwareOptions } from '../backends/c/export.ts';
import { planOf } from '../backends/c/export.ts';
import { fitsBoard, measure, missingTools } from '../backends/c/measure.ts';
import type { Footprint, LayerFootprint } from '../backends/c/plan.ts';
import { checkCount, demand } from '../base/errors.ts';
import { formatCount } from '../base/numbers.ts';
import { mapping, oneOf, whole } from '../base/schema.ts';
import type { IntegerGraph } from '../format/integer-graph.ts';
import type { Packed } from '../model/packing.ts';
import type { Cost } from './cost.ts';

export interface FirmwareBudget extends FirmwareOptions {
  maxInstructions?: number;
}

const PROCESSORS = CPUS.filter(({ board }) => board).map(({ name }) => name);

/** The key `firmware` of a recipe. */
export const firmwareSchema: z.ZodType<FirmwareBudget> = mapping({
  cpu: oneOf('processor', PROCESSORS),
  optimize: oneOf('aim', AIMS).optional(),
  maxFlash: whole(1).optional(),
  maxRam: whole(1).optional(),
  maxInstructions: whole(1).optional(),
});

export interface Profile extends Footprint {
  cpu: string;
  optimize: string;
  /** Whether the figures come from the cost model, and nothing was run. */
  estimated: boolean;
  /** Whether every layer gave the engine's integers. Absent from an estimate. */
  matches?: boolean;
  /** `flash` is a layer's constants and its own code, and `ram` the arena that it needs if it runs as a whole. */
  layers: (LayerFootprint & { matches?: boolean })[];
  notes: string[];
}

const LIMITS = [
  { key: 'maxFlash', flag: '--max-flash', figure: 'flash', unit: 'bytes of flash' },
  { key: 'maxRam', flag: '--max-ram', figure: 'ram', unit: 'bytes of RAM' },
  { key: 'maxInstructions', flag: '--max-instructions', figure: 'instructions', unit: 'instructions' },
] as const;

export function limitsIn(budget: FirmwareBudget) {
  return LIMITS.flatMap((limit) => {
    const most = budget[limit.key];
    return most === undefined ? [] : [{ ...limit, most }];
  });
}

/** Figures are for a real processor. */
export function checkFirmwareBudget(budget: FirmwareBudget): void {
  for (const { flag, most } of limitsIn(budget)) checkCount(flag, most);
  demand(
    targetOf(budget).cpu.board,
    `flash, RAM and instructions depend on the processor: give --cpu, one of ${PROCESSORS.join(', ')}`,
  );
}

/** Measures it where the tools are there, and otherwise estimates. */
export function profileOf(graph: IntegerGraph, budget: FirmwareBudget, seed?: number): Profile {
  const plan = planOf(graph, budget);
  const { cpu, optimize } = plan.target;
  const obstacle =
    cpu.board &&
    (fitsBoard(plan)
      ? missingTools(cpu.board)
      : 'make the model smaller than the 4 MB of the emulated board');
  if (obstacle || !cpu.board) {
    const notes = [`These figures are estimates, and nothing was run. To measure them, ${obstacle}.`];
    return { cpu: cpu.name, optimize, estimated: true, ...plan.estimate, notes };
  }
  const { flash, ram, instructions, matches, layers, warnings } = measure(graph, plan, cpu.board, seed);
  return {
    ...{ cpu: cpu.name, optimize, estimated: false, flash, ram, instructions, matches },
    layers: layers.map(({ stack, ...layer }) => layer),
    notes: [
      ...(matches ? [] : [`Do not ship this C: on ${cpu.name} it did not give the engine's integers.`]),
      'The figures are for an input that is scaled already; converting raw values takes more.',
      ...(warnings ? [`The compiler warned: ${warnings}`] : []),
    ],
  };
}

/** Says which limits are passed, if any is, and names the layer that takes most of each. */
export function missedLimits(
  profile: Pick<Profile, keyof Footprint | 'layers' | 'estimated'>,
  budget: FirmwareBudget,
): string | undefined {
  const misses = limitsIn(budget)
    .filter(({ figure, most }) => profile[figure] > most)
    .map(({ figure, most, unit }) => {
      const [worst] = profile.layers.toSorted((a, b) => b[figure] - a[figure]);
      const [taken, over, allowed] = [profile[figure], profile[figure] - most, most].map(formatCount);
      const culprit =
        worst &&
        `; layer "${worst.name}" stands in the way most, with ${formatCount(worst[figure])}${figure === 'ram' ? ' as a whole' : ''}`;
      return `takes ${profile.estimated ? 'an estimated ' : ''}${taken} ${unit}, ${over} more than the ${allowed} allowed${culprit ?? ''}`;
    });
  return misses.length > 0
    ? `the budget was missed: on ${budget.cpu} the file ${misses.join('. It ')}`
    : undefined;
}

/** By what share the figures pass the limit that they pass most, or 0. */
export function overloadOf(figures: Footprint, budget: FirmwareBudget): number {
  return Math.max(0, ...limitsIn(budget).map(({ figure, most }) => figures[figure] / most - 1));
}

/** The limits as costs, by the cost model. The three share the plan of each file. */
export function firmwareCosts(
  budget: FirmwareBudget,
): { figure: keyof Footprint; cost: Cost; most: number }[] {
  const estimates = new WeakMap<Packed, Footprint>();
  const estimateOf = (file: Packed): Footprint => {
    const estimate = estimates.get(file) ?? planOf(file.graph, budget).estimate;
    estimates.set(file, estimate);
    return estimate;
  };
  return limitsIn(budget).map(({ figure, unit, most }) => ({
    figure,
    most,
    cost: { unit, of: (file) => estimateOf(file)[figure] },
  }));
}
