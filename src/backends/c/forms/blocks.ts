// The weights of the kernels in runtime/kernels.c, which describes their formats, and lists for sparse layers.
import { upTo } from '../../../base/lists.ts';
import { largestMagnitude } from '../../../base/rounding.ts';
import { typeFor } from '../constants.ts';
import type { Target } from '../cpus.ts';
import type { Site } from '../form.ts';
import type { Product } from './product.ts';
import { largestDivisor, largestNorm } from './product.ts';

export type Format = 'NIBBLES' | 'MIXED' | 'BYTES' | 'HALVES';

/** A row for each filter. Its length is a multiple of four. */
export type Matrix = readonly Int32Array[];

export const QUAD_BYTES: Record<Format, number> = { NIBBLES: 4, MIXED: 8, BYTES: 8, HALVES: 16 };

/** The order in which two widenings of each word give its four bytes. */
export function wordOrder(term: number): number {
  return term - (term % 4) + [0, 2, 1, 3][term % 4];
}

/** The filters with their terms in this order. A term of -1 is filling, and weighs nothing. */
export function matrixOf(filters: readonly ArrayLike<number>[], terms: readonly number[]): Matrix {
  const length = 4 * Math.ceil(terms.length / 4);
  return filters.map((filter) => new Int32Array(length).map((_, at) => filter[terms[at]] ?? 0));
}

/** The formats that hold these weights, for inputs up to `largest`. None takes more bits than the file's words need. */
export function formatsFor(matrix: Matrix, largest: number, { weights }: Product, { cpu }: Target): Format[] {
  const fits = (bits: number, spare = 0): boolean =>
    matrix.every((row) =>
      row.every((weight) => weight >= spare - 2 ** (bits - 1) && weight < 2 ** (bits - 1)),
    );
  const reach = largestNorm(matrix) * largest;
  if (reach >= 2 ** 31) return [];
  const nibbles: Format[] = fits(4) && 16 * reach < 2 ** 31 ? ['NIBBLES'] : [];
  if (weights.bits <= 4) return nibbles;
  if (cpu.hasDsp && fits(8, 1) && reach < 2 ** 23) return ['MIXED', ...nibbles];
  if (fits(8)) return ['BYTES', ...nibbles];
  return weights.bits > 8 && fits(16) ? ['HALVES'] : [];
}

function quadBytes(a: number[], b: number[], format: Format): number[] {
  const halves = (values: number[]): number[] => values.flatMap((value) => [value, value >> 8]);
  if (format === 'HALVES') return halves([a[0], a[1], b[0], b[1], a[2], a[3], b[2], b[3]]);
  if (format === 'MIXED') return halves(a.map((weight, term) => 256 * weight + b[term]));
  const bytes = a.flatMap((weight, term) => [weight, b[term]]);
  return format === 'BYTES' ? bytes : upTo(4).map((at) => 16 * bytes[at] + (bytes[at + 4] & 15));
}

/** As [block of `filters`][quad][pair of filters]. */
export function packBlocks(matrix: Matrix, format: Format, filters: 2 | 8): Int8Array {
  const [blocks, quads] = [Math.ceil(matrix.length / filters), matrix[0].length / 4];
  const bytes = new Int8Array((blocks * quads * filters * QUAD_BYTES[format]) / 2);
  const quadOf = (filter: number, quad: number): number[] =>
    [0, 1, 2, 3].map((term) => matrix[filter]?.[4 * quad + term] ?? 0);
  let next = 0;
  for (const block of upTo(blocks))
    for (const quad of upTo(quads))
      for (let filter = block * filters; filter < (block + 1) * filters; filter += 2) {
        bytes.set(quadBytes(quadOf(filter, quad), quadOf(filter + 1, quad), format), next);
        next += QUAD_BYTES[format];
      }
  return bytes;
}

/** Defines a kernel, and counts `runs` passes of it over a block of filters. A dense one has an `input` type. */
export function kernelFor(
  { format, quads, runs, input }: { format: Format; quads: number; runs: number; input?: string },
  { cpu }: Target,
  site: Site,
): string {
  // Nibbles are there to save flash, so their kernels are kept short.
  const unrolling = cpu.hasDsp ? largestDivisor(quads, format === 'NIBBLES' ? 3 : input ? 4 : 6) : 1;
  const kind = input ? 'dense' : 'tile';
  const name = [kind, format.toLowerCase(), unrolling, input?.replace('_t', '')].filter(Boolean).join('_');
  if (cpu.hasDsp) site.use('dsp');
  site.use('kernels');
  site.define(
    `${kind.toUpperCase()}_KERNEL(${[name, format, unrolling, input].filter(Boolean).join(', ')})`,
    {
      kernels: 1,
      [`${kind} quads`]: unrolling,
    },
  );
  site.count(`${kind} quads of ${format.toLowerCase()}`, runs * quads);
  site.count('kernel turns', cpu.hasDsp ? (runs * quads) / unrolling : 0);
  site.count('kernel blocks', runs);
  return name;
}

/** Lists are offered where at most this share of the weights are not zero. */
const SPARSE = 0.7;

/** The weights that are not zero, filter by filter, with the place of each one's input. */
export class Lists {
  private readonly places: number[] = [];
  private readonly weights: number[] = [];
  private readonly lengths: number[];
  readonly isSparse: boolean;

  constructor(matrix: readonly Int32Array[], placeOf: (term: number) => number) {
    this.lengths = matrix.map((row) => {
      const terms = upTo(row.length).filter((term) => row[term] !== 0);
      for (const term of terms) {
        this.places.push(placeOf(term));
        this.weights.push(row[term]);
      }
      return terms.length;
    });
    this.isSparse =
      largestMagnitude(this.lengths) > 0 && this.length <= SPARSE * matrix.length * matrix[0].length;
  }

  get length(): number {
    return this.weights.length;
  }

  /** Statements that go to the first filter's list. */
  begin(site: Site): string {
    return `ROM ${typeFor(this.places).type} *place = ${site.constant('places', this.places)};
      ROM ${typeFor(this.weights).type} *weight = ${site.constant('weights', this.weights)};`;
  }

  /** Runs `body` with `*place` and `*weight` for each entry of the next filter's list. */
  each(filter: string, body: string, site: Site): string {
    const stop = `ROM ${typeFor(this.weights).type} *stop = weight + ${site.constant('lengths', this.lengths)}[${filter}]`;
    return `for (${stop}; weight != stop; weight++, place++) {\n${body}\n}`;
  }
}
