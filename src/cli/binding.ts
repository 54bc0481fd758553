import { formatPercent } from '../base/numbers.ts';
import type { Binding } from '../recipe/results/binding.ts';
import { table } from './print.ts';

export function showBinding(binding: Binding): string {
  const { ownDevice, otherDevice, errorFree, drift, reestimated, ordinary } = binding;
  const rows: [string, number | undefined][] = [
    ['on its own device', ownDevice],
    ...drift.map(({ share, accuracy }): [string, number] => [
      `  once ${Math.round(100 * share)}% of the faults have moved`,
      accuracy,
    ]),
    ['on another device', otherDevice],
    ['on an error-free device', errorFree],
    ['  with batch norm measured afresh', reestimated],
    ['ordinary model, error-free', ordinary?.errorFree],
    ['ordinary model, on this device', ordinary?.ownDevice],
  ];
  const shareOfClean = (accuracy: number): string[] =>
    ordinary?.errorFree ? [formatPercent(accuracy / ordinary.errorFree)] : [];
  const lines = table([
    ['the file', 'accuracy', ...(ordinary?.errorFree ? ['of ordinary'] : [])],
    ...rows.flatMap(([label, accuracy]) =>
      accuracy === undefined ? [] : [[label, formatPercent(accuracy), ...shareOfClean(accuracy)]],
    ),
  ]);
  return `${lines}\nBinding is not encryption: a copy can regain accuracy without the device.`;
}
