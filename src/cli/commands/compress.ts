import { formatPercent } from '../../base/numbers.ts';
import { METRICS } from '../../data/tasks/task.ts';
import type { CompressOptions, CompressResult } from '../../workflows/compress.ts';
import type { CommandSpec } from '../command.ts';
import { deviceFlag } from '../device-flag.ts';
import { firmwareFacts, firmwareFlags, maxInstructionsFlag } from '../firmware.ts';
import {
  asNumber,
  backendFlag,
  commonFlags,
  dataFlags,
  flag,
  scalingFlags,
  validationFlags,
} from '../flags.ts';
import { maxDropFlag, protectionsFlag } from '../hardening-flags.ts';
import { describeSize, facts, table } from '../print.ts';
import { reportFlag } from '../report-flag.ts';

function onDevice({ chips }: CompressResult): [string, string][] {
  if (chips?.trials.length === 1) return [['on the device', `test ${formatPercent(chips.summary[0].mean)}`]];
  return (chips?.summary ?? []).map(({ mean, worst }) => [
    `on ${chips?.trials.length} chips`,
    `test ${formatPercent(mean)} in the mean, ${formatPercent(worst)} at worst`,
  ]);
}

function show(result: CompressResult): string {
  const accuracies = table([
    [result.task === 'classify' ? '' : METRICS[result.metric], 'validation', 'test'],
    ['original', formatPercent(result.baselineValidationAccuracy), formatPercent(result.baselineAccuracy)],
    [
      result.chips ? 'compressed, off the device' : 'compressed',
      formatPercent(result.validationAccuracy),
      formatPercent(result.accuracy),
    ],
  ]);
  const summary = facts([
    ['file', result.file],
    ['size', describeSize(result)],
    ['recipe', result.recipe],
    ...onDevice(result),
    ...firmwareFacts(result.firmware),
  ]);
  return `${accuracies}\n\n${summary}`;
}

export const compressCommand: CommandSpec<CompressOptions, CompressResult> = {
  usage: 'compress <model>',
  description: 'find the smallest file within a budget, and the recipe that makes it',
  example: 'compress model.onnx --data mnist --max-drop 0.5 -o model.press',
  flags: [
    flag('-o, --out <file>', 'the .press file to write; its recipe goes beside it').makeOptionMandatory(),
    maxDropFlag(),
    flag(
      '--max-bytes <n>',
      'the largest file allowed; alone, it asks for the most accurate such file',
      asNumber,
    ),
    ...firmwareFlags('the microcontroller that the file must fit'),
    maxInstructionsFlag(),
    flag('--minutes <m>', 'how long to search; more time gives a smaller file (default: 5)', asNumber),
    deviceFlag(),
    protectionsFlag(),
    ...validationFlags(),
    backendFlag(),
    reportFlag(),
    ...dataFlags(true),
    ...commonFlags(),
    ...scalingFlags(),
  ],
  perform: async ([model], options) => (await import('../../workflows/compress.ts')).compress(model, options),
  show,
};
