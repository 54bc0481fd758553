// Weights as the compressed stream that runtime/stream.c decodes as it runs, with a few words of state.
import { sum, sumBy, upTo } from '../../base/lists.ts';
import type { WeightShape } from '../../base/shape.ts';
import { typeFor } from './constants.ts';

const SLOTS = 256;
const LEAST_STATE = 2 ** 16;
/** As in `predicted_weight` of runtime/stream.c. */
const PREDICTED_TABLES = 6;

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

/** rANS is written backwards, so that it is read forwards. Each number is coded by the table at its place in `choices`. */
function encode(numbers: readonly number[], choices: readonly number[], tableCount: number): Stream {
  const tables = upTo(tableCount).map((table) =>
    frequenciesOf(numbers.filter((_, at) => choices[at] === table)),
  );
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
  for (let at = numbers.length - 1; at >= 0; at--) {
    const [number, table] = [numbers[at], choices[at]];
    for (let bit = 0; bit < plainBitsOf(number); bit++) put((number >> bit) & 1, 1, 2);
    put(starts[table][tokenOf(number)], tables[table][tokenOf(number)], SLOTS);
  }
  const head = [...tables.flatMap((table) => [table.length, ...table]), 0, state >> 16, state >> 8, state];
  return {
    bytes: Uint8Array.from(head.concat(reversed.reverse())),
    numbers: numbers.length,
    searches: sumBy(numbers, tokenOf) + sum(choices),
    plainBits: sumBy(numbers, plainBitsOf),
  };
}

function symbolOf(weight: number): number {
  return 2 * Math.abs(weight) - (weight < 0 ? 1 : 2);
}

/** Runs of zeros and the weights between them, with or without a palette, whichever is smaller. */
export function pairStream(values: Int32Array): Stream {
  const [skips, weights, counts] = [[0], [] as number[], new Map<number, number>()];
  for (const weight of values) {
    if (weight === 0) skips[skips.length - 1]++;
    else {
      skips.push(0);
      weights.push(weight);
      counts.set(weight, (counts.get(weight) ?? 0) + 1);
    }
  }
  const choices = upTo(2 * skips.length).map((at) => at % 2);
  const pairs = (symbol: (weight: number) => number): Stream =>
    encode(
      skips.flatMap((skip, at) => [skip, at < weights.length ? symbol(weights[at]) : 0]),
      choices,
      2,
    );
  const palette = [...counts].sort(([a, ofA], [b, ofB]) => ofB - ofA || a - b).map(([weight]) => weight);
  const ranks = new Map(palette.map((weight, rank) => [weight, rank]));
  const [plain, ranked] = [pairs(symbolOf), pairs((weight) => ranks.get(weight) ?? 0)];
  return ranked.bytes.length + palette.length * typeFor(palette).width < plain.bytes.length
    ? { ...ranked, palette }
    : plain;
}

/** Every weight, by the sum of those before it and above it in the kernel. */
export function predictedStream(values: Int32Array, [, height, width, inputs]: WeightShape): Stream {
  const besides = Array.from(values, (_, at) => {
    const tap = Math.floor(at / inputs) % (height * width);
    return (tap % width > 0 ? values[at - inputs] : 0) + (tap >= width ? values[at - width * inputs] : 0);
  });
  const numbers = besides.map((beside, at) =>
    values[at] === 0 ? 0 : 1 + symbolOf(beside < 0 ? -values[at] : values[at]),
  );
  return encode(
    numbers,
    besides.map((beside) => Math.min(Math.abs(beside), PREDICTED_TABLES - 1)),
    PREDICTED_TABLES,
  );
}
