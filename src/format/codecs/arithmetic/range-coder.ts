// A binary range coder. Both directions have one method, so the model that drives them is written once.
import type { Bits } from '../../../base/bits.ts';

/** Probabilities are fractions of this, from 1 to CERTAIN - 1. */
export const CERTAIN = 65536;

export interface BinaryCoder {
  /** An encoder writes `bit` and returns it. A decoder ignores `bit` and returns what was written. */
  code(bit: number, probabilityOfOne: number): number;
}

const WINDOW = 2 ** 32;
const TOP_BYTE = 2 ** 24;
/** A limit on the zeros that are dropped lets the decoder notice a stream that was cut short. */
const MOST_DROPPED_BYTES = 8;

export class RangeEncoder implements BinaryCoder {
  private bytes = new Uint8Array(256);
  private count = 0;
  private low = 0;
  private range = WINDOW - 1;

  code(bit: number, probabilityOfOne: number): number {
    const split = Math.floor((this.range * (CERTAIN - probabilityOfOne)) / CERTAIN);
    this.low += bit * split;
    this.range = bit ? this.range - split : split;
    for (; this.range < TOP_BYTE; this.range *= 256) this.shift();
    return bit;
  }

  /** Ends on the roundest number in the range and drops its trailing zeros, which the decoder supplies. */
  finish(): Bits {
    let step = WINDOW;
    while (Math.ceil(this.low / step) * step >= this.low + this.range) step /= 2;
    this.low = Math.ceil(this.low / step) * step;
    this.shift();
    const fewest = Math.max(0, this.count - MOST_DROPPED_BYTES);
    while (this.count > fewest && this.bytes[this.count - 1] === 0) this.count--;
    const bytes = this.bytes.slice(0, this.count);
    const last = bytes.at(-1) || 1;
    return { bytes, length: 8 * bytes.length - (31 - Math.clz32(last & -last)) };
  }

  private shift(): void {
    if (this.low >= WINDOW) {
      this.low -= WINDOW;
      for (let at = this.count - 1; ++this.bytes[at] === 256; ) at--;
    }
    if (this.count === this.bytes.length) {
      const larger = new Uint8Array(2 * this.count);
      larger.set(this.bytes);
      this.bytes = larger;
    }
    const top = Math.floor(this.low / TOP_BYTE);
    this.bytes[this.count++] = top;
    this.low = (this.low - top * TOP_BYTE) * 256;
  }
}

export class RangeDecoder implements BinaryCoder {
  private readonly bytes: Uint8Array;
  private count = 0;
  private offset = 0;
  private range = WINDOW - 1;

  constructor(bytes: Uint8Array) {
    this.bytes = bytes;
    for (let byte = 0; byte < 4; byte++) this.shift();
    // No encoder starts with 32 ones; with them the offset would leave the range and grow without end.
    this.offset = Math.min(this.offset, this.range - 1);
  }

  /** With the zeros that it has supplied. */
  get bytesRead(): number {
    return this.count;
  }

  code(_bit: number, probabilityOfOne: number): number {
    const split = Math.floor((this.range * (CERTAIN - probabilityOfOne)) / CERTAIN);
    const bit = this.offset >= split ? 1 : 0;
    this.offset -= bit * split;
    this.range = bit ? this.range - split : split;
    for (; this.range < TOP_BYTE; this.range *= 256) this.shift();
    return bit;
  }

  private shift(): void {
    this.offset = this.offset * 256 + (this.count < this.bytes.length ? this.bytes[this.count] : 0);
    this.count++;
  }
}

/** Whether an encoder that finished where a decoder did could have left a stream of this length. */
export function endsAt({ bytes }: Bits, bytesRead: number): boolean {
  const dropped = bytesRead - 3 - bytes.length;
  return dropped >= 0 && dropped <= MOST_DROPPED_BYTES;
}

/** The low `width` bits of `value`, each at even odds. */
export function codePlain(coder: BinaryCoder, value: number, width: number): number {
  let result = 0;
  for (let bit = width - 1; bit >= 0; bit--)
    result = 2 * result + coder.code((value >> bit) & 1, CERTAIN / 2);
  return result;
}
