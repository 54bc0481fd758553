// What a sweep adds to the result of `run`.

import { pointName } from '../../base/sweep.ts';
import type { Measures } from '../results/ship.ts';
import type { StageResult } from '../results/verdict.ts';
import { bestOf, frontOf } from './front.ts';
import type { Point } from './points.ts';

type Named = Pick<Point, 'name' | 'values'>;

export interface SweepPoint extends Named, Measures {
  file: string;
  stages: StageResult[];
  missedBudget?: string;
}

/** The means over the seeds of one combination of the other values. */
export interface SweepMean extends Named {
  seeds: number;
  bytes: number;
  validationAccuracy: number;
  accuracy: number;
  deviceValidationAccuracy?: number;
  deviceAccuracy?: number;
  /** The sample standard deviation of the test accuracy, on the device if there is one; 0 for one seed. */
  deviation: number;
}

export interface SweepTable {
  /** The key paths that vary. */
  keys: string[];
  points: SweepPoint[];
  /** The indices of the points on the front of size against validation accuracy, smallest first. */
  front: number[];
  /** Where devices have multipliers: likewise for their power, among the points where that is known. */
  powerFront?: number[];
  /** The index of the point that the rest of the result describes. */
  chosen: number;
  /** Where the seed is swept: the means, and their own front. */
  overSeeds?: { means: SweepMean[]; front: number[] };
  failed: (Named & { problem: string })[];
}

function meansOver(points: readonly SweepPoint[], keys: readonly string[]): SweepMean[] {
  const groups = new Map<string, { values: Named['values']; members: SweepPoint[] }>();
  for (const point of points) {
    const { seed: _, ...values } = point.values;
    const name = pointName(values, keys);
    groups.set(name, { values, members: [...(groups.get(name)?.members ?? []), point] });
  }
  return [...groups].map(([name, { values, members }]) => {
    const sum = (term: (point: SweepPoint) => number): number =>
      members.reduce((total, point) => total + term(point), 0);
    const seeds = members.length;
    const mean = (term: (point: SweepPoint) => number | undefined): number =>
      sum((point) => term(point) ?? 0) / seeds;
    const tested = (point: SweepPoint): number => point.deviceAccuracy ?? point.accuracy;
    const middle = mean(tested);
    return {
      name,
      values,
      seeds,
      bytes: mean((point) => point.bytes),
      validationAccuracy: mean((point) => point.validationAccuracy),
      accuracy: mean((point) => point.accuracy),
      ...(members[0].deviceAccuracy !== undefined && {
        deviceValidationAccuracy: mean((point) => point.deviceValidationAccuracy),
        deviceAccuracy: middle,
      }),
      deviation: Math.sqrt(sum((point) => (tested(point) - middle) ** 2) / Math.max(1, seeds - 1)),
    };
  });
}

function powerFrontOf(points: readonly SweepPoint[]): number[] | undefined {
  if (!points.some(({ multipliers }) => multipliers)) return undefined;
  // Power takes the place of size.
  const known = points.flatMap((point, index) => {
    const power = point.multipliers?.relativePower;
    return typeof power === 'number' ? [{ ...point, index, bytes: power }] : [];
  });
  return frontOf(known).map((at) => known[at].index);
}

export function sweepTable(keys: string[], points: SweepPoint[], failed: SweepTable['failed']): SweepTable {
  const means = keys.includes('seed') ? meansOver(points, keys) : undefined;
  const overSeeds = means && { means, front: frontOf(means) };
  return {
    keys,
    points,
    front: frontOf(points),
    powerFront: powerFrontOf(points),
    chosen: bestOf(points),
    overSeeds,
    failed,
  };
}
