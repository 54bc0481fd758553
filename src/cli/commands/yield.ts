import type { Column } from '../../report/html.ts';
import {
  assumptionsOf,
  CLASS_COLUMNS,
  EXACT_COLUMNS,
  FAULT_COLUMNS,
  FORMULA_NOTE,
  figuresOf,
  LAYER_COLUMNS,
  SOLD_COLUMNS,
  VOTER_COLUMNS,
} from '../../report/yield-columns.ts';
import type { YieldOptions, YieldResult } from '../../workflows/yield.ts';
import { tableOf } from '../columns.ts';
import type { CommandSpec } from '../command.ts';
import { deviceFlag } from '../device-flag.ts';
import { asList, asNumber, commonFlags, dataFlags, flag, scalingFlags, validationFlags } from '../flags.ts';
import { maxDropFlag } from '../hardening-flags.ts';
import { facts } from '../print.ts';
import { reportFlag } from '../report-flag.ts';
import { trialFlags } from '../trial-flags.ts';

function ifAny<Row>(rows: readonly Row[] | undefined, columns: readonly Column<Row>[]): string | undefined {
  return rows?.length ? tableOf(rows, columns) : undefined;
}

function showYield(result: YieldResult): string {
  const { chip, designs } = result;
  return [
    facts(figuresOf(result).map(({ label, value, note }) => [label.toLowerCase(), `${value} (${note})`])),
    designs && assumptionsOf(result),
    ...[CLASS_COLUMNS, SOLD_COLUMNS, EXACT_COLUMNS].map((columns) => ifAny(designs, columns)),
    designs?.some(({ formula }) => formula) && FORMULA_NOTE,
    ifAny(chip?.located, FAULT_COLUMNS),
    ifAny(chip?.voters, VOTER_COLUMNS),
    ifAny(chip?.layers, LAYER_COLUMNS),
  ]
    .filter(Boolean)
    .join('\n\n');
}

const populationFlags = [
  flag('--trials <n>', 'how many chips (default: 200)', asNumber),
  flag('--base-yield <x>', 'the share of plain arrays without any defect (default: 0.3)', asNumber),
  flag('--memory-share <x>', 'the share of a plain chip that is memory (default: 0.7)', asNumber),
  flag('--protections <a,b>', 'what to compare with none (default: tmr,ring:2,retry)', asList),
  flag('--voter <a,b>', 'the builds to try, of plain, triple, quadded and fct (default: plain)', asList),
  flag('--failure-rate <fit>', "a plain array's failures in 10^9 hours of use (default: 1000)", asNumber),
  flag('--years <x>', 'the length of the mission (default: 10)', asNumber),
].map((option) => option.helpGroup('Sampled chips, unless the device names faults of its array:'));

export const yieldCommand: CommandSpec<YieldOptions, YieldResult> = {
  usage: 'yield <model>',
  description: 'grade chips with defective arithmetic, and count those that can be sold',
  example: 'yield runs/quickstart/model.press --data mnist --max-drop 0.5',
  flags: [
    maxDropFlag().makeOptionMandatory(),
    deviceFlag(),
    ...dataFlags(true),
    ...validationFlags(),
    reportFlag(),
    ...commonFlags(),
    ...populationFlags,
    ...trialFlags(),
    ...scalingFlags(),
  ],
  perform: async ([model], options) => (await import('../../workflows/yield.ts')).chipYield(model, options),
  show: showYield,
};
