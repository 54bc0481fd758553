import { formatCount, formatPercent } from '../../base/numbers.ts';
import { METRICS } from '../../data/tasks/task.ts';
import type { PackOptions, PackResult } from '../../workflows/pack.ts';
import type { CommandSpec } from '../command.ts';
import { asAssignment, commonFlags, dataFlags, flag, scalingFlags } from '../flags.ts';
import { reportFlag } from '../report-flag.ts';
import { showInspection } from './inspect.ts';

export const packCommand: CommandSpec<PackOptions, PackResult> = {
  usage: 'pack <model>',
  description: 'write a model as a .press file, without training; a float model becomes int8',
  example: 'pack model.onnx --data mnist -o model.press',
  flags: [
    flag('-o, --out <file>', 'the .press file to write').makeOptionMandatory(),
    flag('--format <name>', 'a weight format from `netpress list` (default: auto, the smallest)'),
    flag(
      '--format-options <key=value>',
      'an option of --format, as in runBits=5; may be repeated',
      asAssignment,
    ),
    ...dataFlags(false, 'a float model needs it, to measure its activations'),
    reportFlag(),
    ...commonFlags('measure activations on the first n training samples only'),
    ...scalingFlags(),
  ],
  perform: async ([model], options) => (await import('../../workflows/pack.ts')).pack(model, options),
  show(result) {
    const { metric, baselineScore = 0, score = 0, total = 0 } = result;
    const scores =
      metric &&
      `${METRICS[metric]} on ${formatCount(total)} samples: ${formatPercent(baselineScore)} before, ${formatPercent(score)} after\n`;
    return `${showInspection(result)}\n${scores ?? ''}wrote ${result.file}`;
  },
};
