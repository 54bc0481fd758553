// Weights as the compressed stream that runtime/stream.c decodes as it runs, with a few words of state.
import { sum, sumBy } from '../../base/lists.ts';
import { typeFor } from './constants.ts';

const SLOTS = 256;
const LEAST_STATE = 2 ** 16;

export interface Stream {
  bytes: Uint8Array;
  /** The distinct weights, commonest first, if the symbols are indices into them. */
  palette?: number[];
  /** What decoding it once takes: numbers, entries of the tables that are passed over, and plain bits. */
  numbers: number;
  searches: number;
  plainBits: number;
}

function plainBitsOf(number: number): number {
  return Math.max(0, 30 - Math.clz32(number));
}

function tokenOf(number: number): number {
  return 2 * plainBitsOf(number) + (number >> plainBitsOf(number));
}

/** Every token that occurs gets a slot, and each further slot goes where it saves most. None gets all. */
function frequenciesOf(numbers: readonly number[]): number[] {
  const tally: number[] = [0, 0];
  for (const number of numbers) tally[tokenOf(number)] = (tally[tokenOf(number)] ?? 0) + 1;
  const counts = Array.from(tally, (count) => count ?? 0);
  const frequencies = counts.map((count) => Math.min(count, 1));
  while (sum(frequencies) < SLOTS) {
    const savings = frequencies.map((slots, token) =>
      slots === SLOTS - 1 ? -1 : counts[token] * Math.log1p(1 / Math.max(slots, 1)),
    );
    frequencies[savings.indexOf(Math.max(...savings))]++;
  }
  return frequencies;
}

/** rANS is written backwards, so that it is read forwards. */
function encode(skips: readonly number[], symbols: readonly number[], palette?: number[]): Stream {
  const tables = [skips, symbols].map(frequenciesOf);
  const starts = tables.map((table) => table.map((_, token) => sum(table.slice(0, token))));
  const reversed: number[] = [];
  let state = LEAST_STATE;
  const put = (start: number, frequency: number, slots: number): void => {
    if (state >= ((LEAST_STATE * 256) / slots) * frequency) {
      reversed.push(state & 255);
      state >>= 8;
    }
    state = Math.floor(state / frequency) * slots + start + (state % frequency);
  };
  const putNumber = (number: number, table: number): void => {
    for (let bit = 0; bit < plainBitsOf(number); bit++) put((number >> bit) & 1, 1, 2);
    put(starts[table][tokenOf(number)], tables[table][tokenOf(number)], SLOTS);
  };
  for (let at = skips.length - 1; at >= 0; at--) {
    putNumber(symbols[at], 1);
    putNumber(skips[at], 0);
  }
  const head = [...tables.map(({ length }) => length), ...tables.flat(), state >> 16, state >> 8, state];
  return {
    bytes: Uint8Array.from(head.concat(reversed.reverse())),
    palette,
    numbers: 2 * skips.length,
    searches: sumBy(skips, tokenOf) + sumBy(symbols, tokenOf),
    plainBits: sumBy(skips, plainBitsOf) + sumBy(symbols, plainBitsOf),
  };
}

/** With or without a palette, whichever is smaller. */
export function weightStream(values: Int32Array): Stream {
  const [skips, weights, counts] = [[0], [] as number[], new Map<number, number>()];
  for (const weight of values) {
    if (weight === 0) skips[skips.length - 1]++;
    else {
      skips.push(0);
      weights.push(weight);
      counts.set(weight, (counts.get(weight) ?? 0) + 1);
    }
  }
  const plain = encode(skips, [...weights.map((weight) => 2 * Math.abs(weight) - (weight < 0 ? 1 : 2)), 0]);
  const palette = [...counts].sort(([a, ofA], [b, ofB]) => ofB - ofA || a - b).map(([weight]) => weight);
  const ranks = new Map(palette.map((weight, rank) => [weight, rank]));
  const ranked = encode(skips, [...weights.map((weight) => ranks.get(weight) ?? 0), 0], palette);
  return ranked.bytes.length + palette.length * typeFor(palette).width < plain.bytes.length ? ranked : plain;
}
