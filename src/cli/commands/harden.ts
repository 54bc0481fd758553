import { formatCount, formatPercent } from '../../base/numbers.ts';
import {
  OUTCOME_COLUMNS,
  outcomeFacts,
  PLACEMENT_COLUMNS,
  SENSITIVITY_COLUMNS,
} from '../../report/array-columns.ts';
import { PROTECTION_COLUMNS, SCHEDULE_COLUMNS } from '../../report/protection-columns.ts';
import type { HardenOptions, HardenResult } from '../../workflows/harden.ts';
import { tableOf } from '../columns.ts';
import type { CommandSpec } from '../command.ts';
import { deviceFlag } from '../device-flag.ts';
import { asNumber, commonFlags, dataFlags, flag, scalingFlags, validationFlags } from '../flags.ts';
import { arrayFlags, maxDropFlag, protectionsFlag } from '../hardening-flags.ts';
import { facts, formatInterval, table } from '../print.ts';
import { reportFlag } from '../report-flag.ts';

function arrayTables({ array, layers }: HardenResult): string[] {
  if (!array) return [];
  const { sensitivity, placements, before, after } = array;
  const placing = [tableOf(sensitivity, SENSITIVITY_COLUMNS), tableOf(placements, PLACEMENT_COLUMNS)];
  const outcomes = Object.entries({ before, after }).map(([name, outcome]) => ({ name, ...outcome }));
  return [
    ...(placements.length > 0 ? placing : []),
    tableOf(layers, SCHEDULE_COLUMNS),
    tableOf(outcomes, OUTCOME_COLUMNS),
  ];
}

function show(result: HardenResult): string {
  const { file, baselineAccuracy, layers, chips, array } = result;
  const count = chips.trials.length / chips.models.length;
  const trials = `${count} ${array?.chip === undefined ? 'chip' : 'trial'}${count === 1 ? '' : 's'}`;
  const accuracies = table([
    [`on ${trials}`, 'bytes', 'mean', '95% interval', 'worst'],
    ...chips.summary.map(({ model, mean, low, high, worst }, at) => [
      model,
      formatCount(chips.models[at].bytes ?? 0),
      formatPercent(mean),
      count > 1 ? formatInterval(low, high) : '-',
      formatPercent(worst),
    ]),
  ]);
  const summary = facts([
    ...(array ? outcomeFacts(array.after) : []),
    ['without faults', formatPercent(baselineAccuracy)],
    ['file', file],
  ]);
  return [tableOf(layers, PROTECTION_COLUMNS), ...arrayTables(result), accuracies, summary].join('\n\n');
}

export const hardenCommand: CommandSpec<HardenOptions, HardenResult> = {
  usage: 'harden <model>',
  description: 'add the cheapest protection that holds a budget on a faulty device',
  example: 'harden model.press --device low-voltage --data mnist --max-drop 1 -o hard.press',
  flags: [
    flag('-o, --out <file>', 'the .press file to write').makeOptionMandatory(),
    deviceFlag().makeOptionMandatory(),
    maxDropFlag().makeOptionMandatory(),
    protectionsFlag('secded, bch, triple, restart, clip, tmr, ring and retry'),
    flag(
      '--trials <n>',
      'how many chips the result is measured on (default: 20, or 3 for one array)',
      asNumber,
    ),
    ...validationFlags(),
    ...dataFlags(true),
    reportFlag(),
    ...arrayFlags(),
    ...commonFlags(),
    ...scalingFlags(),
  ],
  perform: async ([model], options) => (await import('../../workflows/harden.ts')).harden(model, options),
  show,
};
