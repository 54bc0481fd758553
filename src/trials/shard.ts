import { InputError } from '../base/errors.ts';

export interface Shard {
  /** From 0. */
  index: number;
  count: number;
  /** Fit for a file name. */
  name: string;
}

/** Reads `2/8`. */
export function parseShard(text: string | undefined): Shard | undefined {
  if (text === undefined) return undefined;
  const [number, count] = (/^\s*(\d{1,9})\s*\/\s*(\d{1,9})\s*$/.exec(text) ?? []).slice(1).map(Number);
  if (!(number >= 1 && number <= count))
    throw new InputError(`shard ${text}: expected a part and a count, from 1/8 to 8/8 for eight parts`);
  return { index: number - 1, count, name: `shard-${number}-of-${count}` };
}
