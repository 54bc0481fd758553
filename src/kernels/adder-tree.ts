// An element's adder tree at one step, in any kind of number. Node 1 is the root, and node k adds 2k and 2k + 1.
import type { Geometry } from './geometry.ts';
import { fanInOf } from './integer-product.ts';
import type { UpsetSource } from './upsets.ts';

/** The numbers on an element's buses. */
export interface Numbers<T> {
  zero: T;
  multiply(weight: number, input: number): T;
  add(a: T, b: T): T;
  applyFault(value: T, fault: UpsetSource, line: number): T;
  /** A sum in which the term `faultFree` has become `faulty`. */
  replace(sum: T, faultFree: T, faulty: T): T;
}

interface Operands {
  geometry: Geometry;
  input: ArrayLike<number>;
  weights: ArrayLike<number>;
}

export class AdderTree<T> {
  private readonly numbers: Numbers<T>;
  private readonly layer: Operands;
  private readonly tile: number;
  private readonly nodes: T[];

  constructor(numbers: Numbers<T>, layer: Operands, tile: number) {
    [this.numbers, this.layer, this.tile] = [numbers, layer, tile];
    this.nodes = Array.from({ length: 2 * tile }, () => numbers.zero);
  }

  get root(): T {
    return this.nodes[1];
  }

  /** Sums one tile of a row without faults. `outPixel` counts through the batch. */
  load(outPixel: number, row: number, step: number): void {
    const { numbers, nodes, tile } = this;
    const { geometry: g, input, weights } = this.layer;
    const fanIn = fanInOf(g);
    const inputs = g.channels / g.groups;
    const outRow = Math.floor(outPixel / g.outWidth);
    const sample = Math.floor(outRow / g.outHeight);
    const group = Math.floor(row / (g.outChannels / g.groups));
    const end = Math.min(fanIn, (step + 1) * tile);
    let leaf = tile;
    for (let term = step * tile; term < end; ) {
      const tap = Math.floor(term / inputs);
      const y = (outRow % g.outHeight) * g.strideY + Math.floor(tap / g.kernelWidth) * g.dilationY - g.padTop;
      const x = (outPixel % g.outWidth) * g.strideX + (tap % g.kernelWidth) * g.dilationX - g.padLeft;
      const isInside = y >= 0 && y < g.height && x >= 0 && x < g.width;
      const start = ((sample * g.height + y) * g.width + x) * g.channels + (group - tap) * inputs;
      for (const last = Math.min(end, (tap + 1) * inputs); term < last; term++)
        nodes[leaf++] = numbers.multiply(weights[row * fanIn + term], isInside ? input[start + term] : 0);
    }
    while (leaf < 2 * tile) nodes[leaf++] = numbers.zero;
    for (let node = tile - 1; node > 0; node--)
      nodes[node] = numbers.add(nodes[2 * node], nodes[2 * node + 1]);
  }

  /** The nodes above it are summed again, so they must be hit later. */
  applyFault(fault: UpsetSource & { node: number }, line: number): void {
    const { numbers, nodes } = this;
    nodes[fault.node] = numbers.applyFault(nodes[fault.node], fault, line);
    for (let node = fault.node >> 1; node > 0; node >>= 1)
      nodes[node] = numbers.add(nodes[2 * node], nodes[2 * node + 1]);
  }
}
