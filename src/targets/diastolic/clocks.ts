// Dim Sum's timing: a clock each for memory, weight loading and compute, advanced pass by pass.

export interface Cell {
  cellWidth: number;
  cellHeight: number;
  /** The depth of a cell's pipeline. */
  cellCycles?: number;
}

/** From a vector's entry to its last sum's exit. */
export function latencyOf(side: number, { cellWidth, cellHeight, cellCycles }: Cell): number {
  return (
    Math.ceil(side / cellHeight) + Math.ceil(side / cellWidth) + (cellCycles ?? (cellWidth === 1 ? 1 : 2))
  );
}

/** When the memory and each set of the weight buffer came free, counted from a layer's start: 0 or less. */
export interface Lead {
  memory: number;
  released: number[];
}

export function emptyBuffer(sets: number): Lead {
  return { memory: 0, released: new Array<number>(sets).fill(0) };
}

export class TileClocks {
  /** They add up to the compute clock. */
  readonly spent = { memoryStalls: 0, computeStalls: 0, weightLoading: 0, inputLoading: 0 };
  compute = 0;
  private memory: number;
  private loading = 0;
  /** When the passes on the two sets of weight registers end, the older first. */
  private ends = [0, 0];
  /** When each set in the weight buffer last finished loading into the array, the oldest first. */
  private readonly released: number[];
  private readonly latency: number;

  constructor(latency: number, { memory, released }: Lead) {
    this.latency = latency;
    this.memory = memory;
    this.released = [...released];
  }

  /** What the next layer starts with: its weights are fetched as soon as the buffer has room. */
  get lead(): Lead {
    return { memory: this.memory - this.done, released: this.released.map((time) => time - this.done) };
  }

  /** When the last sum has left the array. */
  get done(): number {
    return this.ends[1];
  }

  /** `fetchCycles` is 0 for a permutation of weights that are in the buffer. */
  advance(fetchCycles: number, columns: number, vectors: number): void {
    if (fetchCycles > 0) {
      this.memory = Math.max(this.memory, this.released.shift() ?? 0) + fetchCycles;
      this.released.push(0);
    }
    const loaded = Math.max(this.loading, this.ends[0]) + columns;
    const arrayCause = this.ends[0] > this.loading ? 'computeStalls' : 'weightLoading';
    this.loading = Math.max(loaded, this.memory);
    this.released[this.released.length - 1] = this.loading;
    this.spent[this.memory > loaded ? 'memoryStalls' : arrayCause] += Math.max(
      0,
      this.loading - this.compute,
    );
    this.spent.inputLoading += vectors;
    this.compute = Math.max(this.compute, this.loading) + vectors;
    this.ends = [this.ends[1], this.compute - 1 + this.latency];
  }
}
