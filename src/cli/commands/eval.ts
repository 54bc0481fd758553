import { formatCorrect, formatCount, formatPercent } from '../../base/numbers.ts';
import { METRICS } from '../../data/tasks/task.ts';
import { OUTCOME_COLUMNS, outcomeFacts } from '../../report/array-columns.ts';
import type { EvaluateOptions, EvaluateResult } from '../../workflows/evaluate.ts';
import { tableOf } from '../columns.ts';
import type { CommandSpec } from '../command.ts';
import { deviceFlag } from '../device-flag.ts';
import { asNumber, commonFlags, dataFlags, flag, scalingFlags, splitFlag } from '../flags.ts';
import { facts, table } from '../print.ts';
import { reportFlag } from '../report-flag.ts';

function counterTable(counters: NonNullable<EvaluateResult['counters']>): string {
  const rows = counters.map(({ layer, counter, inputs, density, ones, lost, luts, exactLuts }) => [
    layer,
    counter,
    formatCount(inputs),
    formatPercent(density),
    formatCount(lost),
    formatPercent(lost / (ones || 1)),
    ...[luts, exactLuts].map((count) => (count === null ? '-' : formatCount(count))),
  ]);
  return table([
    ['layer', 'counter', 'inputs', 'density', 'ones lost', 'share', 'estimated LUTs', 'if exact'],
    ...rows,
  ]);
}

export const evalCommand: CommandSpec<EvaluateOptions, EvaluateResult> = {
  usage: 'eval <model>',
  description: "measure a model's accuracy, or the score of its task",
  example: 'eval runs/quickstart/model.press --data mnist',
  flags: [
    ...dataFlags(true),
    splitFlag(),
    flag('--original <model>', 'score agreement with this model, which needs no labels'),
    flag('--batch <n>', 'how many samples to run at a time; only the speed depends on it', asNumber),
    deviceFlag(),
    reportFlag(),
    ...commonFlags(),
    ...scalingFlags(),
  ],
  perform: async ([model], options) => (await import('../../workflows/evaluate.ts')).evaluate(model, options),
  show: ({ metric, correct, total, accuracy, seconds, counters, array }) =>
    [
      facts([
        [
          METRICS[metric],
          `${formatPercent(accuracy)} (${formatCorrect(correct, total)}${Number.isFinite(correct) ? '' : ' samples'})`,
        ],
        ['time', `${seconds.toFixed(3)} s`],
        ...(array ? outcomeFacts(array) : []),
      ]),
      ...(array ? [tableOf([{ name: 'in the array', ...array }], OUTCOME_COLUMNS)] : []),
      ...(counters ? [counterTable(counters)] : []),
    ].join('\n\n'),
};
