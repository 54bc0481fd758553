import { formatCount, formatPercent } from '../../base/numbers.ts';
import type { EvaluateOptions, EvaluateResult } from '../../workflows/evaluate.ts';
import type { CommandSpec } from '../command.ts';
import { deviceFlag } from '../device-flag.ts';
import { asNumber, commonFlags, dataFlags, flag, scalingFlags } from '../flags.ts';
import { facts } from '../print.ts';
import { reportFlag } from '../report-flag.ts';

export const evalCommand: CommandSpec<EvaluateOptions, EvaluateResult> = {
  usage: 'eval <model>',
  description: "measure a model's accuracy",
  example: 'eval runs/quickstart/model.press --data mnist',
  flags: [
    ...dataFlags(true),
    flag('--split <name>', 'which samples to score (default: test)').choices(['train', 'validation', 'test']),
    flag('--batch <n>', 'how many samples to run at a time', asNumber),
    deviceFlag(),
    reportFlag(),
    ...commonFlags(),
    ...scalingFlags(),
  ],
  perform: async ([model], options) => (await import('../../workflows/evaluate.ts')).evaluate(model, options),
  show: ({ correct, total, accuracy, seconds }) =>
    facts([
      ['accuracy', `${formatPercent(accuracy)} (${formatCount(correct)} of ${formatCount(total)})`],
      ['time', `${seconds.toFixed(3)} s`],
    ]),
};
