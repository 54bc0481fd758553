import { formatCount, formatPercent } from '../../base/numbers.ts';
import type { RunOptions, RunResult } from '../../workflows/run.ts';
import { showBinding } from '../binding.ts';
import type { CommandSpec } from '../command.ts';
import { deviceFlag } from '../device-flag.ts';
import { commonFlags, flag, repeated, validationFlag } from '../flags.ts';
import { describeSize, facts, table } from '../print.ts';
import { reportFlag } from '../report-flag.ts';
import { showSweep } from '../sweep-table.ts';
import { trialFlags } from '../trial-flags.ts';

export function showRun(result: RunResult): string {
  const stages = result.stages.map((stage) => [
    `${stage.name}${stage.deviceAccuracy === undefined ? '' : ', on the device'}${stage.reused ? ' (reused)' : ''}`,
    formatPercent(stage.deviceValidationAccuracy ?? stage.validationAccuracy),
    formatPercent(stage.deviceAccuracy ?? stage.accuracy),
    stage.seconds.toFixed(1),
    stage.imagesPerSecond > 0 ? formatCount(stage.imagesPerSecond) : '-',
  ]);
  const summary = facts([
    ['file', result.file],
    ['size', describeSize(result)],
    [
      'accuracy',
      `${formatPercent(result.accuracy)} (${formatCount(result.correct)} of ${formatCount(result.total)} test samples, in the integer engine)`,
    ],
    ...(result.deviceAccuracy === undefined
      ? []
      : [['on the device', formatPercent(result.deviceAccuracy)] as const]),
    ['agreement', `${formatPercent(result.agreement)} with the trainer`],
  ]);
  const heading = ['stage', 'validation', 'test', 'seconds', 'images/s'];
  return [
    ...(stages.length > 0 ? [table([heading, ...stages])] : []),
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
    flag('--backend <name>', 'what training runs on (default: the first that works)').choices([
      'native',
      'tensorflow',
      'portable',
    ]),
    validationFlag(),
    reportFlag(),
    deviceFlag(),
    ...commonFlags(),
    ...trialFlags(),
  ],
  perform: async ([recipe], options) => (await import('../../workflows/run.ts')).run(recipe, options),
  show: (result) => (result.sweep ? `${showSweep(result.sweep)}\n${showRun(result)}` : showRun(result)),
};
