import { formatCorrect, formatCount, formatPercent } from '../../base/numbers.ts';
import { METRICS } from '../../data/tasks/task.ts';
import type { RunOptions, RunResult } from '../../workflows/run.ts';
import { showBinding } from '../binding.ts';
import type { CommandSpec } from '../command.ts';
import { deviceFlag } from '../device-flag.ts';
import { firmwareFacts } from '../firmware.ts';
import {
  backendFlag,
  commonFlags,
  dataFlags,
  flag,
  repeated,
  scalingFlags,
  validationFlags,
} from '../flags.ts';
import { showNumberFormats } from '../number-formats.ts';
import { describeSize, facts, table } from '../print.ts';
import { reportFlag } from '../report-flag.ts';
import { formatPower, showSweep } from '../sweep-table.ts';
import { trialFlags } from '../trial-flags.ts';

function deviceFacts({ deviceAccuracy, deviceFile, multipliers, untuned }: RunResult): [string, string][] {
  const all: [string, string | undefined][] = [
    ['on the device', deviceAccuracy === undefined ? undefined : formatPercent(deviceAccuracy)],
    [
      'before tuning',
      untuned &&
        `${formatPercent(untuned.deviceAccuracy)} on the device, ${formatPercent(untuned.accuracy)} off it`,
    ],
    [
      'multiplier power',
      multipliers &&
        `${formatPower(multipliers.relativePower)}${multipliers.relativePower === null ? '' : ' of exact'}`,
    ],
    ['device file', deviceFile],
  ];
  return all.flatMap(([label, value]) => (value ? [[label, value]] : []));
}

function showMultipliers({ multipliers }: RunResult): string[] {
  const rows = multipliers?.layers.map(({ name, multiplier, products }) => [
    name,
    multiplier,
    formatCount(products),
  ]);
  const differ = new Set(rows?.map(([, multiplier]) => multiplier)).size > 1;
  return rows && differ ? [table([['layer', 'multiplier', 'products'], ...rows])] : [];
}

function showRun(result: RunResult): string {
  const onDevice = result.deviceAccuracy !== undefined;
  const percent = (share?: number): string => (share === undefined ? '-' : formatPercent(share));
  const stages = result.stages.map((stage) => [
    `${stage.name}${stage.reused ? ' (reused)' : ''}`,
    formatCount(stage.bytes),
    ...[stage.validationAccuracy, stage.accuracy].map(percent),
    ...(onDevice ? [stage.deviceValidationAccuracy, stage.deviceAccuracy].map(percent) : []),
    stage.seconds.toFixed(1),
    stage.imagesPerSecond > 0 ? formatCount(stage.imagesPerSecond) : '-',
  ]);
  const measure = result.metric === 'auc' ? 'r2' : result.metric;
  const closeness = measure === 'r2' || measure === 'cosine' ? `, as ${METRICS[measure]}` : '';
  const summary = facts([
    ['file', result.file],
    ['size', describeSize(result)],
    [
      METRICS[result.metric],
      `${formatPercent(result.accuracy)} (${formatCorrect(result.correct, result.total)} test samples, in the integer engine)`,
    ],
    ...deviceFacts(result),
    ['agreement', `${formatPercent(result.agreement)} with the trainer${closeness}`],
    ...firmwareFacts(result.firmware),
  ]);
  const heading = [
    'stage',
    'bytes',
    'validation',
    'test',
    ...(onDevice ? ['device validation', 'device test'] : []),
    'seconds',
    'images/s',
  ];
  return [
    ...(stages.length > 0 ? [table([heading, ...stages])] : []),
    ...showMultipliers(result),
    ...showNumberFormats(result.stages),
    summary,
    ...(result.binding ? [showBinding(result.binding)] : []),
  ].join('\n\n');
}

export const runCommand: CommandSpec<RunOptions, RunResult> = {
  usage: 'run <recipe>',
  description: 'run a recipe and write model.press',
  example: 'run quickstart --set stages.0.train.epochs=2',
  flags: [
    flag('-o, --out <folder>', 'where the results go (default: runs/<recipe name>)'),
    flag('--set <key.path=value>', 'change the recipe; may be repeated', repeated),
    backendFlag(),
    ...dataFlags(false, "it takes the place of the recipe's"),
    ...validationFlags(),
    reportFlag(),
    deviceFlag(),
    ...commonFlags(),
    ...scalingFlags(),
    ...trialFlags(),
  ],
  perform: async ([recipe], options) => (await import('../../workflows/run.ts')).run(recipe, options),
  show: (result) => (result.sweep ? `${showSweep(result.sweep)}\n${showRun(result)}` : showRun(result)),
};
