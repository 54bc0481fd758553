import { formatCount, formatPercent } from '../base/numbers.ts';
import type { SweepTable } from '../workflows/sweep-table.ts';
import { table } from './print.ts';

function showPoints({ points, front, chosen }: SweepTable): string {
  const rows = points.map((point, index) => [
    point.name,
    formatCount(point.bytes),
    `${point.ratio.toFixed(1)}x`,
    formatPercent(point.validationAccuracy),
    formatPercent(point.accuracy),
    [
      front.includes(index) && 'front',
      index === chosen && 'chosen',
      point.missedBudget && 'missed its budget',
    ]
      .filter(Boolean)
      .join(', '),
  ]);
  return table([['point', 'bytes', 'ratio', 'validation', 'test', ''], ...rows]);
}

function showMeans({ means, front }: NonNullable<SweepTable['overSeeds']>): string {
  const rows = means.map((mean, index) => [
    mean.name,
    String(mean.seeds),
    formatCount(mean.bytes),
    ...[mean.validationAccuracy, mean.accuracy, mean.deviation].map(formatPercent),
    front.includes(index) ? 'front' : '',
  ]);
  return table([['mean over seeds', 'seeds', 'bytes', 'validation', 'test', 'deviation', ''], ...rows]);
}

export function showSweep(sweep: SweepTable): string {
  const failures = sweep.failed.map(({ name, problem }) => `${name} failed: ${problem}`).join('\n');
  const heading = `The chosen point, ${sweep.points[sweep.chosen].name}:`;
  return [showPoints(sweep), sweep.overSeeds && showMeans(sweep.overSeeds), failures, heading]
    .filter(Boolean)
    .join('\n\n');
}
