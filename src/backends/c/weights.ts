// Weights in the form that runtime/weights.c decodes as it runs, with a few words of state.

import { BitWriter, bitsFor } from '../../base/bits.ts';
import { sumBy } from '../../base/lists.ts';
import { tableBytes } from './constants.ts';

/** What `read_bits` takes at once. */
const MOST_BITS = 24;

/** `bits` bits for each number or, if `golomb` is 1, the Exp-Golomb code of that order. */
type NumberCode = { bits: number; golomb: 0 | 1 };

interface Form {
  /** Whether zeros are skipped, or stored like any other weight. */
  sparse: boolean;
  skips: NumberCode;
  symbols: NumberCode;
  /** The distinct weights, commonest first. Without it, a symbol is its weight in zigzag order. */
  palette?: number[];
  bits: number;
}

export interface PackedWeights extends Form {
  stream: Uint8Array;
}

/** How often each number occurs. */
type Counts = Map<number, number>;

function tally(counts: Counts, value: number): void {
  counts.set(value, (counts.get(value) ?? 0) + 1);
}

function cheapest<T extends { bits: number }>(choices: T[]): T {
  return choices.reduce((best, choice) => (choice.bits < best.bits ? choice : best));
}

function bestCode(counts: Counts): { code: NumberCode; bits: number } {
  const entries = [...counts];
  const width = bitsFor(entries.reduce((largest, [number]) => Math.max(largest, number), 0) + 1);
  const costed = (code: NumberCode, length: (number: number) => number) => ({
    code,
    bits: sumBy(entries, ([number, count]) => count * length(number)),
  });
  const golombs = Array.from({ length: Math.min(width, MOST_BITS) }, (_, order) =>
    costed({ bits: order, golomb: 1 }, (number) => 2 * (32 - Math.clz32(number + 2 ** order)) - 1 - order),
  );
  return cheapest(
    width > MOST_BITS ? golombs : [costed({ bits: width, golomb: 0 }, () => width), ...golombs],
  );
}

function zigzag(weight: number): number {
  return weight < 0 ? -2 * weight - 1 : 2 * weight;
}

/** Visits the pairs of the stream. The one that closes it has no weight. */
function forEachPair(
  values: Int32Array,
  sparse: boolean,
  visit: (skip: number, weight?: number) => void,
): void {
  let skip = 0;
  for (const weight of values) {
    if (sparse && weight === 0) {
      skip++;
    } else {
      visit(skip, weight);
      skip = 0;
    }
  }
  visit(skip);
}

function formsOf(values: Int32Array, sparse: boolean): Form[] {
  const [skipCounts, weightCounts]: Counts[] = [new Map(), new Map()];
  forEachPair(values, sparse, (skip, weight) => {
    tally(skipCounts, skip);
    if (weight !== undefined) tally(weightCounts, weight);
  });
  const skips = bestCode(skipCounts);
  const ranked = [...weightCounts].sort(([a, ofA], [b, ofB]) => ofB - ofA || a - b);
  const form = (symbolOf: (weight: number, rank: number) => number, palette?: number[]): Form => {
    const symbols = bestCode(new Map(ranked.map(([weight, count], rank) => [symbolOf(weight, rank), count])));
    const bits = skips.bits + symbols.bits + (palette ? 8 * tableBytes(palette).length : 0);
    return { sparse, skips: skips.code, symbols: symbols.code, palette, bits };
  };
  const palette = ranked.map(([weight]) => weight);
  return [form(zigzag), form((_, rank) => rank, palette)];
}

/** The smallest of all forms: dense or sparse, with or without a palette, in fixed or Exp-Golomb codes. */
export function packWeights(values: Int32Array): PackedWeights {
  const form = cheapest([...formsOf(values, false), ...formsOf(values, true)]);
  const ranks = new Map(form.palette?.map((weight, rank) => [weight, rank]));
  const writer = new BitWriter();
  const write = (number: number, { bits, golomb }: NumberCode): void =>
    golomb ? writer.natural(number, bits) : writer.write(number, bits);
  forEachPair(values, form.sparse, (skip, weight) => {
    write(skip, form.skips);
    write(weight === undefined ? 0 : (ranks.get(weight) ?? zigzag(weight)), form.symbols);
  });
  return { ...form, stream: writer.finish().bytes };
}
