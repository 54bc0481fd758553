// Canonical Huffman codes over the numbers from 0 up to some size.
import type { BitReader, BitWriter, OnDamage } from '../../base/bits.ts';

/** Counts that need a longer code add up to more weights than any tensor has. */
const LONGEST = 48;

/** Each number's code length, and 0 for those that never occur. */
export function huffmanLengths(counts: Int32Array): Uint8Array {
  const leaves = [...counts.keys()]
    .filter((value) => counts[value] > 0)
    .sort((a, b) => counts[a] - counts[b]);
  // Merged nodes arise in ascending order, so two queues stand in for a heap.
  const weights = leaves.map((value) => counts[value]);
  const parents: number[] = [];
  let [leaf, merged] = [0, leaves.length];
  const takeLightest = (): number => {
    const isLeaf = leaf < leaves.length && (merged === weights.length || weights[leaf] <= weights[merged]);
    const node = isLeaf ? leaf++ : merged++;
    parents[node] = weights.length;
    return weights[node];
  };
  while (weights.length < 2 * leaves.length - 1) weights.push(takeLightest() + takeLightest());

  const depths = new Uint8Array(weights.length);
  for (let node = weights.length - 2; node >= 0; node--) depths[node] = depths[parents[node]] + 1;
  const lengths = new Uint8Array(counts.length);
  for (const [node, value] of leaves.entries()) lengths[value] = Math.max(1, depths[node]);
  return lengths;
}

export class PrefixCode {
  private readonly lengths: Uint8Array;
  /** The numbers that have a code, in the order of their codes. */
  private readonly ordered: number[];
  private readonly countOfLength = new Int32Array(LONGEST + 1);
  private readonly codes: Float64Array;

  constructor(lengths: Uint8Array) {
    this.lengths = lengths;
    this.ordered = this.used().sort((a, b) => lengths[a] - lengths[b]);
    this.codes = new Float64Array(lengths.length);
    let [code, length] = [0, 0];
    for (const value of this.ordered) {
      code *= 2 ** (lengths[value] - length);
      length = lengths[value];
      this.codes[value] = code++;
      this.countOfLength[length]++;
    }
  }

  static readTable(reader: BitReader, size: number, onDamage: OnDamage): PrefixCode {
    const lengths = new Uint8Array(size);
    for (let left = reader.natural(), value = -1, length = 0; left > 0; left--) {
      value += 1 + reader.natural();
      length += reader.integer();
      if (value >= size || length < 1 || length > LONGEST) {
        onDamage('a Huffman table is out of range');
        break;
      }
      lengths[value] = length;
    }
    return new PrefixCode(lengths);
  }

  /** How many numbers have a code, then for each the step from the one before, in value and in length. */
  writeTable(writer: BitWriter): void {
    writer.natural(this.ordered.length);
    let previous = -1;
    for (const value of this.used()) {
      writer.natural(value - previous - 1);
      writer.integer(this.lengths[value] - (previous < 0 ? 0 : this.lengths[previous]));
      previous = value;
    }
  }

  write(writer: BitWriter, value: number): void {
    const length = this.lengths[value];
    if (length > 32) writer.write(Math.floor(this.codes[value] / 2 ** 32), length - 32);
    writer.write(this.codes[value], Math.min(length, 32));
  }

  /** Gives undefined for bits that are no code. */
  read(reader: BitReader): number | undefined {
    let rank = 0;
    for (let length = 1, shorter = 0; shorter < this.ordered.length; length++) {
      rank = 2 * rank + reader.read(1);
      if (rank < this.countOfLength[length]) return this.ordered[shorter + rank];
      rank -= this.countOfLength[length];
      shorter += this.countOfLength[length];
    }
    return undefined;
  }

  private used(): number[] {
    return [...this.lengths.keys()].filter((value) => this.lengths[value] > 0);
  }
}
