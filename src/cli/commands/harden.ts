import { formatCount, formatPercent } from '../../base/numbers.ts';
import { PROTECTION_COLUMNS } from '../../report/protection-columns.ts';
import type { HardenOptions, HardenResult } from '../../workflows/harden.ts';
import type { CommandSpec } from '../command.ts';
import { deviceFlag } from '../device-flag.ts';
import { asNumber, commonFlags, dataFlags, flag, scalingFlags, validationFlag } from '../flags.ts';
import { maxDropFlag, protectionsFlag } from '../hardening-flags.ts';
import { facts, table } from '../print.ts';
import { reportFlag } from '../report-flag.ts';

function show({ file, baselineAccuracy, layers, chips }: HardenResult): string {
  const protection = table([
    PROTECTION_COLUMNS.map(({ heading }) => heading.toLowerCase()),
    ...layers.map((layer, at) => PROTECTION_COLUMNS.map(({ cell }) => cell(layer, at))),
  ]);
  const accuracies = table([
    [`on ${chips.trials.length / chips.models.length} chips`, 'bytes', 'mean', 'low', 'high', 'worst'],
    ...chips.summary.map(({ model, mean, low, high, worst }, at) => [
      model,
      formatCount(chips.models[at].bytes ?? 0),
      ...[mean, low, high, worst].map(formatPercent),
    ]),
  ]);
  const summary = facts([
    ['without faults', formatPercent(baselineAccuracy)],
    ['file', file],
  ]);
  return [protection, accuracies, summary].join('\n\n');
}

export const hardenCommand: CommandSpec<HardenOptions, HardenResult> = {
  usage: 'harden <model>',
  description: 'add the cheapest protection that holds a budget on a faulty device',
  example: 'harden model.press --device low-voltage --data mnist --max-drop 1 -o hard.press',
  flags: [
    flag('-o, --out <file>', 'the file to write').makeOptionMandatory(),
    deviceFlag().makeOptionMandatory(),
    maxDropFlag().makeOptionMandatory(),
    protectionsFlag(),
    flag('--trials <n>', 'how many chips the result is measured on (default: 20)', asNumber),
    validationFlag(),
    ...dataFlags(true),
    reportFlag(),
    ...commonFlags(),
    ...scalingFlags(),
  ],
  perform: async ([model], options) => (await import('../../workflows/harden.ts')).harden(model, options),
  show,
};
