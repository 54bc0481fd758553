// The sums of a layer whose inputs are bytes, with each product taken from a table.
import { alignedFloats } from './buffers.ts';
import { defineKernel } from './dispatch.ts';
import type { ByteProducts } from './elements.ts';
import type { Geometry } from './geometry.ts';
import { fanInOf } from './integer-product.ts';
import { forEachWindow } from './windows.ts';

const ROW = 256;

type Bytes = Uint8Array | Int8Array;

/** A row of 256 products for each weight: its least product, plus an excess for each input byte. */
interface Rows {
  /** The first weight, the number of rows, the number of planes, and the bits that a finished sum loses. */
  words: Int32Array;
  leasts: Int32Array;
  excesses: Int32Array;
  /** The excesses once more, one byte at a time, as [plane][row][input]. */
  planes: Uint8Array;
  /** For each row, a bit for each plane that is not all zeros. The others cost no time. */
  livePlanes: Uint8Array;
}

function packRows(products: Int32Array, firstWeight: number, shift: number): Rows {
  const rows = products.length / ROW;
  const [leasts, livePlanes] = [new Int32Array(rows), new Uint8Array(rows)];
  const excesses = new Int32Array(products.length);
  const { buffer, byteOffset } = alignedFloats(products.length);
  const planes = new Uint8Array(buffer, byteOffset, 4 * products.length);
  for (let row = 0; row < rows; row++) {
    leasts[row] = Math.min(...products.subarray(row * ROW, (row + 1) * ROW));
    for (let at = row * ROW; at < (row + 1) * ROW; at++) {
      excesses[at] = products[at] - leasts[row];
      for (let plane = 0, rest = excesses[at]; rest !== 0; plane++, rest >>>= 8) {
        planes[plane * products.length + at] = rest;
        if (rest & 0xff) livePlanes[row] |= 1 << plane;
      }
    }
  }
  const count = 32 - Math.clz32(Math.max(...livePlanes));
  return { words: Int32Array.of(firstWeight, rows, count, shift), leasts, excesses, planes, livePlanes };
}

const multiplierProduct = defineKernel(
  'multiplierProduct',
  (
    g: Geometry,
    batch: number,
    input: Bytes,
    weights: Int32Array,
    sums: Int32Array,
    { words: [firstWeight, , , shift] }: Rows,
    leasts: Int32Array,
    excesses: Int32Array,
    _planes: Uint8Array,
    _livePlanes: Uint8Array,
  ): void => {
    const [fanIn, outputs] = [fanInOf(g), g.outChannels / g.groups];
    forEachWindow(g, batch, input, 0, (window, pixel, group) => {
      for (let filter = group * outputs; filter < (group + 1) * outputs; filter++) {
        let sum = (1 << shift) >> 1;
        for (let term = 0; term < fanIn; term++) {
          const row = weights[filter * fanIn + term] - firstWeight;
          sum += leasts[row] + excesses[row * ROW + (window[term] & 0xff)];
        }
        sums[pixel * g.outChannels + filter] = sum >> shift;
      }
    });
  },
);

export class ProductTable {
  private readonly products: Int32Array;
  private readonly firstWeight: number;
  private readonly shift: number;
  private readonly largest: number;
  private whole?: Rows;
  private square?: Int32Array;
  private halves?: [high: Rows, low: Rows];

  /**
   * `products` has a row for each weight from `firstWeight` up, indexed by the input's byte; they stay below 2^18.
   * A finished sum is divided by 2^shift, and rounded half up.
   */
  constructor(products: Int32Array, firstWeight: number, shift: number) {
    this.products = products;
    this.firstWeight = firstWeight;
    this.shift = shift;
    this.largest = products.reduce((most, product) => Math.max(most, Math.abs(product)), 0);
  }

  /** The products with the rows in the order of the weights' bytes, unless the weights are wider. */
  byBytes(): ByteProducts | undefined {
    const { products, firstWeight, shift } = this;
    if (products.length > ROW * ROW) return undefined;
    this.square ??= new Int32Array(ROW * ROW).map(
      (_, at) => products[(((at >> 8) - firstWeight) & 255) * ROW + (at & 255)] ?? 0,
    );
    return { products: this.square, shift };
  }

  /** Padding is an input of 0, and is looked up like any other. A sum that `sums` cannot hold wraps. */
  run(g: Geometry, batch: number, input: Bytes, weights: Int32Array, sums: Int32Array | BigInt64Array): void {
    const { products, firstWeight, shift } = this;
    const sumsOf = (rows: Rows, to: Int32Array = new Int32Array(sums.length)): Int32Array => {
      const { leasts, excesses, planes, livePlanes } = rows;
      multiplierProduct(g, batch, input, weights, to, rows, leasts, excesses, planes, livePlanes);
      return to;
    };
    if (sums instanceof Int32Array && fanInOf(g) * this.largest + 2 ** shift < 2 ** 31) {
      this.whole ??= packRows(products, firstWeight, shift);
      sumsOf(this.whole, sums);
      return;
    }
    // Too long for the kernel's 32 bits: the high and the low bits of the products are summed apart.
    const part = (bitsOf: (product: number) => number): Rows =>
      packRows(products.map(bitsOf), firstWeight, 0);
    this.halves ??= [part((product) => product >> 9), part((product) => product & 511)];
    const [high, low] = this.halves.map((rows) => sumsOf(rows));
    for (let at = 0; at < sums.length; at++) {
      const sum = Math.floor((high[at] * 512 + low[at]) / 2 ** shift + 0.5);
      sums[at] = sums instanceof Int32Array ? sum : BigInt(sum);
    }
  }
}
