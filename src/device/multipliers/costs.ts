// What a network's multipliers cost. A cost that nobody published stays unknown, and units are never mixed.
import { InputError } from '../../base/errors.ts';
import type { Shape } from '../../base/shape.ts';
import { sizeOf } from '../../base/shape.ts';
import type { Step } from '../../graph/graph.ts';
import { Shapes } from '../../graph/shapes.ts';
import { hasWeights, weightShape } from '../../ops/operations.ts';
import { type Cost, QUANTITIES } from './multiplier.ts';
import type { WrittenMultiplier } from './open.ts';
import { entryFor, type MultiplierSettings } from './part.ts';
import { PUBLISHED } from './published.ts';

type Priced = Partial<Pick<WrittenMultiplier, 'table' | 'name' | 'costs'>>;

/** As the unit of a power, it says that the value is a share of an exact multiplier's already. */
const RELATIVE = 'relative';

function compare(a: Cost | undefined, b: Cost | undefined): boolean {
  return a !== undefined && a.unit === b?.unit && a.technology === b.technology;
}

/** As a share of the power of an exact multiplier in the same technology. */
export function relativePower({ table, costs: { power } = {} }: Priced): number | undefined {
  const exact = PUBLISHED[0].costs.power;
  if (table === 'exact') return 1;
  if (power?.unit === RELATIVE) return power.value;
  return power && compare(power, exact) ? power.value / exact.value : undefined;
}

/** What some multipliers can be ranked by. */
export interface Prices {
  /** Absent for shares of an exact multiplier's power. */
  unit?: string;
  of(multiplier: Priced): number;
}

export function pricesOf(multipliers: readonly Priced[]): Prices {
  if (multipliers.every((one) => relativePower(one) !== undefined))
    return { of: (one) => relativePower(one) ?? 1 };
  for (const quantity of QUANTITIES.filter((name) => name !== 'delay')) {
    const first = multipliers[0].costs?.[quantity];
    if (multipliers.every(({ costs }) => compare(costs?.[quantity], first)))
      return { unit: first?.unit, of: ({ costs }) => costs?.[quantity]?.value ?? Number.NaN };
  }
  const known = multipliers.map(
    ({ name, costs }) => `${name}: ${(costs?.power ?? costs?.area)?.unit ?? 'unknown'}`,
  );
  throw new InputError(
    `the candidates have no power or area in one unit and technology (${[...new Set(known)].join(', ')}); give them costs`,
  );
}

/** How many products each layer with weights takes for one sample, those of zeros and of padding among them. */
export function productCounts(input: Shape, steps: readonly Step[]): Map<string, number> {
  const shapes = new Shapes(input, steps);
  return new Map(
    steps.filter(hasWeights).map((step) => {
      const [height, width] = shapes.of(step.name);
      return [step.name, height * width * sizeOf(weightShape(step, shapes.of(step.inputs[0])))];
    }),
  );
}

export interface MultiplierUse {
  layers: { name: string; multiplier: string; products: number }[];
  /** The mean over all products, as a share of an exact multiplier's. Null if that of any multiplier is unknown. */
  relativePower: number | null;
}

export function multiplierUse(
  settings: MultiplierSettings,
  products: ReadonlyMap<string, number>,
): MultiplierUse {
  let [power, total] = [0, 0];
  const layers = [...products].map(([name, count]) => {
    const entry = entryFor(settings, name) ?? { table: 'exact' };
    power += count * (relativePower(entry) ?? Number.NaN);
    total += count;
    return { name, multiplier: entry.name ?? 'exact', products: count };
  });
  return { layers, relativePower: Number.isNaN(power / total) ? null : power / total };
}
