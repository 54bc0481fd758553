// The copies of those results that a fault has hit. Every other result has only right copies, and needs no vote.

import { defineKernel } from './dispatch.ts';
import { CORRUPTED_WORDS } from './elements.ts';

/** A word is its low half, its high half (0 if it has 32 bits), and the check bits that a ring adds. */
export const PARTS = 3;
export const LOW = 0;
export const HIGH = 1;
export const CHECK = 2;

/** A ballot has its place among the sums, a verdict, and then words: the right one, the result, and each copy. */
export const PLACE = 0;
export const VERDICT = 1;
export const RIGHT = 2;
export const RESULT = RIGHT + PARTS;
export const COPIES = RESULT + PARTS;

export function sameWord(cells: Int32Array, first: number, second: number): boolean {
  return cells[first] === cells[second] && cells[first + HIGH] === cells[second + HIGH];
}

interface BallotShape {
  /** How many every result has, and how many it may come to have. */
  copies: number;
  mostCopies: number;
  rows: number;
  pixels: number;
  samples: number;
  /** Whether each sum takes two words, the low one first. */
  isWide: boolean;
}

/** For C, which takes the arrays as further arguments. */
type Box = [box: Ballots, cells: Int32Array, starts: Int32Array, sums: Int32Array];

/** Pairs a C kernel on ballots with its reference. */
export function ballotKernel<Parameters extends unknown[], Result>(
  name: string,
  reference: (ballots: Ballots, ...parameters: Parameters) => Result,
): (ballots: Ballots, ...parameters: Parameters) => Result {
  const kernel = defineKernel(name, (...[ballots, , , , ...parameters]: [...Box, ...Parameters]) =>
    reference(ballots, ...parameters),
  );
  return (ballots, ...parameters) =>
    kernel(ballots, ballots.cells, ballots.starts, ballots.sums, ...parameters);
}

const enterCopy = ballotKernel(
  'enterCopy',
  (ballots, corrupted: Int32Array, copy: number, onlyOpen: boolean): number => {
    for (let at = 0; at < corrupted.length; at += CORRUPTED_WORDS) {
      const ballot = onlyOpen ? ballots.find(corrupted[at]) : ballots.open(corrupted[at]);
      if (ballot < 0) continue;
      ballots.cells[ballot + COPIES + copy * PARTS] = corrupted[at + 1];
      ballots.cells[ballot + COPIES + copy * PARTS + HIGH] = corrupted[at + 2];
    }
    return ballots.end;
  },
);

const deliverResults = ballotKernel('deliverResults', ({ cells, starts, sums, shape, size, end }): void => {
  for (let ballot = 0; ballot < end; ballot += size) {
    const place = cells[ballot + PLACE];
    sums[shape.isWide ? 2 * place : place] = cells[ballot + RESULT];
    if (shape.isWide) sums[2 * place + 1] = cells[ballot + RESULT + HIGH];
    starts[place] = 0;
  }
});

/** Without redundancy, every hit sum is the result. Gives how many that changes. */
export const deliverCorrupted = defineKernel(
  'deliverCorrupted',
  (corrupted: Int32Array, isWide: boolean, sums: Int32Array): number => {
    let changed = 0;
    for (let at = 0; at < corrupted.length; at += CORRUPTED_WORDS) {
      const low = isWide ? 2 * corrupted[at] : corrupted[at];
      if (sums[low] !== corrupted[at + 1] || (isWide && sums[low + 1] !== corrupted[at + 2])) changed++;
      sums[low] = corrupted[at + 1];
      if (isWide) sums[low + 1] = corrupted[at + 2];
    }
    return changed;
  },
);

/** A ballot is known by where it starts in `cells`, which may move whenever one is opened. */
export class Ballots {
  cells = new Int32Array(1);
  /** By place, one more than where its ballot starts. All zeros between layers. */
  starts = new Int32Array();
  sums: Int32Array = new Int32Array();
  shape: BallotShape = { copies: 0, mostCopies: 0, rows: 0, pixels: 0, samples: 0, isWide: false };
  /** The length of one, and where the last ends. */
  size = 0;
  end = 0;

  get words(): Int32Array {
    const { copies, mostCopies, rows, pixels, samples, isWide } = this.shape;
    return Int32Array.of(copies, mostCopies, rows, pixels, samples, Number(isWide), this.end);
  }

  /** For the exact `sums` of one layer. */
  begin(sums: Int32Array, shape: BallotShape): void {
    // Ballots are left over if an error stopped the last layer.
    if (this.starts.length < sums.length || this.end > 0) this.starts = new Int32Array(sums.length);
    [this.sums, this.shape, this.size, this.end] = [sums, shape, COPIES + shape.mostCopies * PARTS, 0];
  }

  /** The ballot of a result, or -1. */
  find(place: number): number {
    return this.starts[place] - 1;
  }

  /** The same, but a new one with right words if there is none yet. */
  open(place: number): number {
    if (this.starts[place] > 0) return this.starts[place] - 1;
    this.reserve(1);
    const { cells, sums, shape, size, end: ballot } = this;
    const low = sums[shape.isWide ? 2 * place : place];
    const high = shape.isWide ? sums[2 * place + 1] : 0;
    cells[ballot + PLACE] = place;
    cells[ballot + VERDICT] = 0;
    for (let word = ballot + RIGHT; word < ballot + size; word += PARTS) {
      cells[word] = low;
      cells[word + HIGH] = high;
    }
    this.starts[place] = ballot + 1;
    this.end += size;
    return ballot;
  }

  /** Enters what the executor made of one copy. With `onlyOpen`, results without a ballot are passed over. */
  enter(corrupted: Int32Array, copy: number, onlyOpen = false): void {
    if (corrupted.length === 0) return;
    if (!onlyOpen) this.reserve(corrupted.length / CORRUPTED_WORDS);
    this.end = enterCopy(this, corrupted, copy, onlyOpen);
  }

  /** Puts the results in place of the exact sums, and closes every ballot. */
  deliver(): void {
    deliverResults(this);
    this.end = 0;
  }

  private reserve(count: number): void {
    const needed = this.end + count * this.size;
    if (needed <= this.cells.length) return;
    const larger = new Int32Array(Math.ceil(1.5 * needed));
    larger.set(this.cells.subarray(0, this.end));
    this.cells = larger;
  }
}
