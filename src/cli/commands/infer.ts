import { formatPercent } from '../../base/numbers.ts';
import type { InferOptions, Prediction } from '../../workflows/infer.ts';
import type { CommandSpec } from '../command.ts';
import { deviceFlag } from '../device-flag.ts';
import { commonFlags, readingFlags, scalingFlags } from '../flags.ts';
import { table } from '../print.ts';

export const inferCommand: CommandSpec<InferOptions, { predictions: Prediction[] }> = {
  usage: 'infer <model> <inputs...>',
  description: 'classify images, or the samples of .npy and CSV files',
  example: 'infer runs/quickstart/model.press digit.png',
  flags: [deviceFlag(), ...commonFlags(), ...scalingFlags(), ...readingFlags()],
  perform: async ([model, ...inputs], options) =>
    (await import('../../workflows/infer.ts')).infer(model, inputs, options),
  show: ({ predictions }) =>
    table([
      ['input', 'label', 'score'],
      ...predictions.map(({ input, label, scores }) => [
        input,
        String(label),
        formatPercent(scores.reduce((a, b) => Math.max(a, b))),
      ]),
    ]),
};
