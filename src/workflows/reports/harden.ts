// The page of a hardened file.
import { formatCount, formatPercent } from '../../base/numbers.ts';
import type { PressFile } from '../../model/open.ts';
import type { HardenResult } from '../harden.ts';
import { inspectPress } from '../inspect.ts';
import type { Report } from './reporting.ts';

export async function reportHardening(
  report: Report | undefined,
  shipped: PressFile,
  result: HardenResult,
): Promise<void> {
  if (!report) return;
  const { protectionByLayer } = await import('../../report/sections/protection.ts');
  const { before, after, baselineAccuracy, bytes, bytesBefore, array } = result;
  await report.write(shipped.name, (show) => [
    show.warning(result.missedBudget),
    show.headline(
      { label: 'On the device', value: formatPercent(after), note: `before: ${formatPercent(before)}` },
      { label: 'Without faults', value: formatPercent(baselineAccuracy), note: 'the model that was given' },
      { label: 'File size', value: formatCount(bytes), note: `bytes; before: ${formatCount(bytesBefore)}` },
    ),
    show.accuracyByChip(result.chips),
    array && show.placement(array),
    protectionByLayer(result.layers),
    array &&
      show.arrayErrors([
        { name: 'before', ...array.before },
        { name: 'after', ...array.after },
      ]),
    show.bytesByLayer(inspectPress(shipped, false)),
  ]);
}
