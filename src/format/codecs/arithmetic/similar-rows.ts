// Rows that have agreed so far tend to go on agreeing, both in which weights they keep and in their signs.
import { clampFeature } from './logistic.ts';

/** How many of its latest kept weights each column remembers, at most. */
export const MAX_DEPTH = 16;

export class SimilarRows {
  private readonly depth: number;
  private readonly inColumn: Int32Array;
  /** `depth` places for each column, reused in turn. */
  private readonly rows: Int32Array;
  private readonly values: Int16Array;
  /** Between each earlier row and this one: columns kept by both, their sum of products, and its mean. */
  private readonly overlaps: Int32Array;
  private readonly products: Int32Array;
  private readonly agreements: Int32Array;
  private readonly met: number[] = [];
  private row = -1;
  /** After `consult`: the value that the column's earlier rows suggest. */
  suggestion = 0;
  /** After `consult`: their mean overlap with this row in 16ths, or -1 if there are none. */
  overlap = -1;

  constructor(rows: number, columns: number, depth: number) {
    this.depth = depth;
    this.inColumn = new Int32Array(columns);
    this.rows = new Int32Array(columns * depth);
    this.values = new Int16Array(columns * depth);
    this.overlaps = new Int32Array(rows);
    this.products = new Int32Array(rows);
    this.agreements = new Int32Array(rows);
  }

  startRow(): void {
    this.row++;
    for (const row of this.met.splice(0)) this.overlaps[row] = this.products[row] = this.agreements[row] = 0;
  }

  consult(column: number): void {
    const { rows, values, agreements, overlaps } = this;
    const count = Math.min(this.depth, this.inColumn[column]);
    let votes = 0;
    let overlap = 0;
    for (let at = column * this.depth, end = at + count; at < end; at++) {
      votes += Math.imul(agreements[rows[at]], values[at]) >> 8;
      overlap += overlaps[rows[at]];
    }
    this.suggestion = clampFeature(((32 * votes) / (count + 12)) | 0);
    this.overlap = count > 0 ? ((16 * overlap) / count) | 0 : -1;
  }

  add(column: number, relative: number): void {
    if (this.depth === 0) return;
    const start = column * this.depth;
    for (let at = start, end = at + Math.min(this.depth, this.inColumn[column]); at < end; at++) {
      const row = this.rows[at];
      if (this.overlaps[row]++ === 0) this.met.push(row);
      this.products[row] += (this.values[at] * relative) >> 8;
      this.agreements[row] = this.products[row] / (this.overlaps[row] + 10);
    }
    const place = start + (this.inColumn[column]++ % this.depth);
    this.rows[place] = this.row;
    this.values[place] = relative;
  }
}
