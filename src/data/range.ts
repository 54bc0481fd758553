// The range of raw values, and whether it suits a model.

import { significant } from '../base/numbers.ts';
import type { RawValues } from '../base/samples.ts';
import type { Input } from '../graph/graph.ts';

export type Range = [low: number, high: number];

/** Widens `earlier`. */
export function rangeOf(values: RawValues, earlier: Range = [Infinity, -Infinity]): Range {
  let [low, high] = earlier;
  for (let at = 0; at < values.length; at++) {
    if (values[at] < low) low = values[at];
    if (values[at] > high) high = values[at];
  }
  return [low, high];
}

export function formatRange([low, high]: Range): string {
  return `${significant(low, 4)} to ${significant(high, 4)}`;
}

/** Says so if the values look like 0..1 where the model's scaling is for 0..255, or the other way round. */
export function rangeWarning([low, high]: Range, { scale, mean, std }: Input): string | undefined {
  // Without any scaling, a model says nothing of what it expects.
  if (scale === 1 && mean.every((value) => value === 0) && std.every((value) => value === 1))
    return undefined;
  const most = (values: readonly number[]): number =>
    values.reduce((top, value) => Math.max(top, Math.abs(value)), 0);
  const [expected, largest] = [(most(mean) + most(std)) / scale, most([low, high])];
  const found = `the values run from ${formatRange([low, high])}`;
  if (largest > 0 && largest <= 1 && expected >= 32)
    return `${found}, but the model was made for values such as pixels of 0 to 255; multiply them by 255${scale < 1 ? '. An imported model that takes them as they are needs --scale 1' : ''}`;
  if (largest >= 32 && expected <= 2)
    return `${found}, but the model was made for values such as pixels of 0 to 1; divide them by 255`;
  return undefined;
}
