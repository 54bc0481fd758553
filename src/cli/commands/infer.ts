import { formatPercent, significant } from '../../base/numbers.ts';
import type { InferOptions, Prediction } from '../../workflows/infer.ts';
import type { CommandSpec } from '../command.ts';
import { deviceFlag } from '../device-flag.ts';
import { commonFlags, readingFlags, scalingFlags, taskFlag } from '../flags.ts';
import { table } from '../print.ts';

export const inferCommand: CommandSpec<InferOptions, { predictions: Prediction[] }> = {
  usage: 'infer <model> <inputs...>',
  description: 'run a model on images, or on the samples of .npy and CSV files',
  example: 'infer runs/quickstart/model.press digit.png',
  flags: [taskFlag(), deviceFlag(), ...commonFlags(), ...scalingFlags(), ...readingFlags()],
  perform: async ([model, ...inputs], options) =>
    (await import('../../workflows/infer.ts')).infer(model, inputs, options),
  show({ predictions }) {
    const [{ scores, error }] = predictions;
    if (error !== undefined)
      return table([
        ['input', 'error'],
        ...predictions.map(({ input, error = 0 }) => [input, String(significant(error, 6))]),
      ]);
    if (scores.length === 0)
      return table([['input', 'output'], ...predictions.map(({ input, label }) => [input, String(label)])]);
    return table([
      ['input', 'label', 'score'],
      ...predictions.map(({ input, label, scores }) => [
        input,
        String(label),
        formatPercent(scores.reduce((a, b) => Math.max(a, b))),
      ]),
    ]);
  },
};
