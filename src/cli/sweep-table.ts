import { formatCount, formatPercent } from '../base/numbers.ts';
import type { SweepMean, SweepPoint, SweepTable } from '../recipe/sweep/table.ts';
import { table } from './print.ts';

type Scored = SweepPoint | SweepMean;
type Column = [heading: string, cell: (point: SweepPoint) => string];

const percentOr = (share: number | undefined): string => (share === undefined ? '-' : formatPercent(share));

export function formatPower(power: number | null | undefined): string {
  return typeof power === 'number' ? formatPercent(power) : 'unknown';
}

/** Where there is a device, the accuracy on it is what counts. */
const validationOf = (point: Scored): string =>
  formatPercent(point.deviceValidationAccuracy ?? point.validationAccuracy);
const testOf = (point: Scored): string => formatPercent(point.deviceAccuracy ?? point.accuracy);

function showPoints({ points, front, powerFront, chosen }: SweepTable): string {
  const ifAny = (key: keyof SweepPoint, column: Column): Column[] =>
    points.some((point) => point[key] !== undefined) ? [column] : [];
  const columns: Column[] = [
    ['point', (point) => point.name],
    ['bytes', (point) => formatCount(point.bytes)],
    ['ratio', (point) => `${point.ratio.toFixed(1)}x`],
    ...ifAny('multipliers', ['power', (point) => formatPower(point.multipliers?.relativePower)]),
    ['validation', validationOf],
    ['test', testOf],
    ...ifAny('untuned', ['untuned', (point) => percentOr(point.untuned?.deviceAccuracy)]),
    ...ifAny('deviceAccuracy', ['off the device', (point) => formatPercent(point.accuracy)]),
  ];
  const rows = points.map((point, index) => [
    ...columns.map(([, cell]) => cell(point)),
    [
      front.includes(index) && (powerFront ? 'size front' : 'front'),
      powerFront?.includes(index) && 'power front',
      index === chosen && 'chosen',
      point.missedBudget && 'missed its budget',
    ]
      .filter(Boolean)
      .join(', '),
  ]);
  return table([[...columns.map(([heading]) => heading), ''], ...rows]);
}

function showMeans({ means, front }: NonNullable<SweepTable['overSeeds']>): string {
  const rows = means.map((mean, index) => [
    mean.name,
    String(mean.seeds),
    formatCount(mean.bytes),
    validationOf(mean),
    testOf(mean),
    formatPercent(mean.deviation),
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
