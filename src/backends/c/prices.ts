// The cost model. Forms count what they do, and prices.json has what one of each costs on a processor, in
// instructions and in bytes of code. bench/firmware-prices.mts fits the prices to measurements.
import { sumBy } from '../../base/lists.ts';
import { Constants } from './constants.ts';
import type { Target } from './cpus.ts';
import type { Form, Site } from './form.ts';
import { sourceFile } from './runtime.ts';

/** An amount of each unit. */
export type Tally = Record<string, number>;

export type Prices = Record<'instructions' | 'code' | 'stack', Tally>;

/** The processor whose prices guide the choices for any that is not known. */
const TYPICAL = 'rv32imc';

let table: Record<string, Prices> | undefined;

/** A unit that was never met on a target has the highest price that it has on any other. */
export function pricesFor({ cpu, optimize }: Target): Prices {
  table ??= JSON.parse(sourceFile('prices.json')) as Record<string, Prices>;
  const [all, own] = [Object.values(table), table[`${cpu.board ? cpu.name : TYPICAL} ${optimize}`]];
  const filled = (part: keyof Prices): Tally => {
    const entries = all.flatMap((prices) => Object.entries(prices[part])).sort(([, a], [, b]) => a - b);
    return { ...Object.fromEntries(entries), ...own[part] };
  };
  return { instructions: filled('instructions'), code: filled('code'), stack: filled('stack') };
}

export function priced(tally: Tally, prices: Tally): number {
  return sumBy(Object.entries(tally), ([unit, amount]) => amount * (prices[unit] ?? 1));
}

export function addTo(tally: Tally, unit: string, amount: number): void {
  if (amount > 0) tally[unit] = (tally[unit] ?? 0) + amount;
}

/** What a form takes, before any prices. */
export interface Bill {
  work: Tally;
  code: Tally;
  /** The code that it shares with other layers, by its name. */
  shared: Map<string, Tally>;
  constantBytes: number;
}

/** These never make code by themselves. */
const FREE_PIECES = ['dsp', 'kernels', 'times'];

export function billOf(form: Form): Bill {
  const [work, shared, constants] = [{ layers: 1 }, new Map<string, Tally>(), new Constants()];
  const site: Site = {
    row: (_, y) => (y === 0 ? 'cells' : `(cells + ${y} * 2)`),
    constant: (...parameters) => constants.add(...parameters),
    use: (piece) => FREE_PIECES.includes(piece) || shared.set(piece, { [piece]: 1 }),
    define: (line, code) => shared.set(line, code),
    count: (unit, times) => addTo(work, unit, times),
  };
  const text = form.write(site);
  const occurrences = (pattern: RegExp): number => text.match(pattern)?.length ?? 0;
  const code = {
    layers: 1,
    [`operators of ${form.name.split(' ')[0]}`]: occurrences(/[-+*<>=&?[]+/g),
    loops: occurrences(/\bfor\b/g),
    clamps: occurrences(/\bclamp/g),
    calls: occurrences(/\b(rescale\w*|step_applied|unpacked)\(/g),
  };
  return { work, code, shared, constantBytes: constants.bytes };
}

/** Of the whole model. */
export function codeOfBills(bills: readonly Bill[]): Tally {
  const code: Tally = { model: 1 };
  const shared = new Map(bills.flatMap((bill) => [...bill.shared]));
  for (const part of [...bills.map((bill) => bill.code), ...shared.values()])
    for (const [unit, amount] of Object.entries(part)) addTo(code, unit, amount);
  return code;
}
