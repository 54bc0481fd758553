// Fits the C export's cost model to measurements in QEMU, and writes src/backends/c/prices.json.
// Run it after a change to the generated code. Usage: npx tsx bench/firmware-prices.mts [PATTERN], such as "rv32ec" or "m0 size"
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { AIMS, CPUS } from '../src/backends/c/cpus.ts';
import { planOf } from '../src/backends/c/export.ts';
import { measure } from '../src/backends/c/measure.ts';
import { codeOf, type Plan, workOf } from '../src/backends/c/plan.ts';
import { type Prices, priced, type Tally } from '../src/backends/c/prices.ts';
import { packagePath } from '../src/base/files.ts';
import { mean, sumBy, upTo } from '../src/base/lists.ts';
import { significant } from '../src/base/numbers.ts';
import type { IntegerGraph } from '../src/format/integer-graph.ts';
import { readPress } from '../src/format/read.ts';
import { firmwareGraph, variedPlan } from '../test/backends/c/networks.ts';
import { randomIntegerGraph } from '../test/backends/engine/random-networks.ts';

const PATH = packagePath('src', 'backends', 'c', 'prices.json');
const SEEDS = { speed: 44, size: 20 };
const SWEEPS = 3000;
/** A checkpoint counts as much as this many random networks. */
const REAL = 4;

/** Work that the measurements cannot always tell from other work must not come out free. These are lower bounds. */
const FLOORS: [RegExp, number][] = [
  [/^streamed \w+ products$/, 6],
  [/ quads of /, 22],
  [/^depthwise (lanes|products)$/, 3],
];

interface Row {
  tally: Tally;
  value: number;
  weight: number;
}

/** The prices, none negative, with the least squared relative error, by coordinate descent. */
function fit(rows: readonly Row[]): Tally {
  const units = [...new Set(rows.flatMap(({ tally }) => Object.keys(tally)))].sort();
  const columns = units.map((unit) =>
    rows.map(({ tally, value, weight }) => (Math.sqrt(weight) * (tally[unit] ?? 0)) / value),
  );
  const [prices, rest] = [units.map(() => 0), rows.map(({ weight }) => Math.sqrt(weight))];
  const floors = units.map((unit) => FLOORS.find(([pattern]) => pattern.test(unit))?.[1] ?? 0);
  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    for (const [at, column] of columns.entries()) {
      const best =
        sumBy(column, (entry, row) => entry * rest[row]) / (sumBy(column, (entry) => entry ** 2) || 1);
      const change = Math.max(best, floors[at] - prices[at]);
      prices[at] += change;
      for (const [row, entry] of column.entries()) rest[row] -= change * entry;
    }
  }
  return Object.fromEntries(units.map((unit, at) => [unit, prices[at] > 0 ? significant(prices[at], 3) : 0]));
}

const checkpoints = readdirSync(packagePath('checkpoints'))
  .filter((name) => /-(tiny|cortex-m4|cdlm)\.press$/.test(name))
  .map((name) => readPress(readFileSync(packagePath('checkpoints', name))));
const chosen = new RegExp(process.argv[2] ?? '');

for (const { name: cpu, board, productBits } of CPUS) {
  if (!board) continue;
  for (const optimize of AIMS.filter((aim) => chosen.test(`${cpu} ${aim}`))) {
    const cases: [IntegerGraph, Plan, number][] = [
      ...upTo(SEEDS[optimize]).map((at): [IntegerGraph, Plan, number] => {
        const seed = 1000 + at;
        const graph =
          at % 11 === 10 ? randomIntegerGraph(seed) : firmwareGraph(seed, { length: 10, side: 18 });
        const isVaried = at % 2 === 1 || (optimize === 'speed' && at % 4 === 2);
        return [
          graph,
          isVaried ? variedPlan(graph, seed, cpu, optimize) : planOf(graph, { cpu, optimize }),
          1,
        ];
      }),
      // Without a multiplier, those for colour images take too long to emulate.
      ...checkpoints
        .filter(({ input }) => productBits > 0 || input.shape[2] === 1)
        .map((graph): [IntegerGraph, Plan, number] => [graph, planOf(graph, { cpu, optimize }), REAL]),
    ];
    const [work, code, stacks, totals] = [
      [] as Row[],
      [] as Row[],
      new Map<string, number[]>(),
      [] as Row[][],
    ];
    for (const [graph, plan, weight] of cases) {
      const { layers, instructions, flash, stack, matches } = measure(graph, plan, board);
      if (!matches)
        throw new Error(
          `a network differs from the engine on ${cpu}: ${layers.find((layer) => !layer.matches)?.form}`,
        );
      const constants = sumBy(plan.stages, ({ bill }) => bill.constantBytes);
      const [own, callers] = [[] as Row[], stack - Math.max(...layers.map((layer) => layer.stack))];
      for (const [at, layer] of layers.entries()) {
        const [{ bill }, share] = [plan.stages[at], layer.instructions / instructions];
        if (share > 0)
          own.push({ tally: workOf(plan, at), value: layer.instructions, weight: weight * (0.02 + share) });
        if (layer.flash > bill.constantBytes)
          code.push({
            tally: bill.code,
            value: layer.flash - bill.constantBytes,
            weight: weight / layers.length,
          });
        stacks.set(layer.form, [...(stacks.get(layer.form) ?? []), layer.stack + callers]);
      }
      work.push(...own);
      totals.push(own);
      code.push({ tally: codeOf(plan.stages, plan.steps), value: flash - constants, weight });
    }
    const stack = Object.fromEntries([...stacks].sort().map(([form, bytes]) => [form, Math.max(...bytes)]));
    const prices: Prices = { instructions: fit(work), code: fit(code), stack };
    const errors = totals.map(
      (rows) =>
        sumBy(rows, ({ tally }) => priced(tally, prices.instructions)) / sumBy(rows, ({ value }) => value) -
        1,
    );
    const percent = (share: number): string => (100 * share).toFixed(1);
    console.log(
      `${cpu} ${optimize}: instructions are off by ${percent(mean(errors.map(Math.abs)))}% in the mean: ${errors.map(percent).join(' ')}`,
    );
    const table = { ...JSON.parse(readFileSync(PATH, 'utf8')), [`${cpu} ${optimize}`]: prices };
    writeFileSync(PATH, `${JSON.stringify(table, undefined, 2)}\n`);
  }
}
