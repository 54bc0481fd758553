// What faulty cells do to the bits and words that they hold.

import type { Bits } from '../../base/bits.ts';
import type { Fault } from '../../base/cells.ts';
import { applyFault } from '../../base/cells.ts';
import { VALUES } from '../../format/codecs/codec.ts';
import type { Faults, Region } from '../part.ts';

export function wordRegion(count: number, width: number): Region {
  return { stream: VALUES, width, length: count * width };
}

/** Reads the low `width` bits as two's complement. */
export function signExtend(word: number, width: number): number {
  return (word << (32 - width)) >> (32 - width);
}

/** The stream as it is read back: the very same object if no bit has changed. */
export function corruptStream(bits: Bits, region: Region, faults: Faults): Bits {
  let { bytes } = bits;
  faults(region, (cell, fault) => {
    const byte = applyFault(bytes[cell >>> 3], 7 - (cell & 7), fault);
    if (byte === bytes[cell >>> 3]) return;
    if (bytes === bits.bytes) bytes = new Uint8Array(bytes);
    bytes[cell >>> 3] = byte;
  });
  return bytes === bits.bytes ? bits : { bytes, length: bits.length };
}

/** The words of up to 32 bits that hold a faulty cell. Each is read as `(word & ~stuck) ^ toggled`. */
export interface WordMasks {
  places: Int32Array;
  stuck: Int32Array;
  toggled: Int32Array;
}

export function wordMasks(region: Region, faults: Faults): WordMasks {
  const { width } = region;
  const [places, stuck, toggled]: number[][] = [[], [], []];
  // Cells come in ascending order unless several kinds of fault share the region; only then is an index needed.
  let slots: Map<number, number> | undefined;
  const slotOf = (place: number): number => {
    const last = places.length - 1;
    if (last >= 0 && place === places[last]) return last;
    if (last >= 0 && place < places[last]) slots ??= new Map(places.map((known, slot) => [known, slot]));
    const known = slots?.get(place);
    if (known !== undefined) return known;
    slots?.set(place, last + 1);
    stuck.push(0);
    toggled.push(0);
    return places.push(place) - 1;
  };
  faults(region, (cell, fault) => {
    const place = Math.floor(cell / width);
    const slot = slotOf(place);
    const bit = (place + 1) * width - 1 - cell;
    if (fault !== 'flip') stuck[slot] |= 1 << bit;
    toggled[slot] = applyFault(toggled[slot], bit, fault);
  });
  return { places: new Int32Array(places), stuck: new Int32Array(stuck), toggled: new Int32Array(toggled) };
}

/** Hands `hit` each faulty bit of `count` words, which are whole samples that use the region in turn. */
export function forEachSampleFault(
  region: Region,
  faults: Faults,
  count: number,
  firstSample: number,
  hit: (place: number, bit: number, fault: Fault) => void,
): void {
  const { width, length } = region;
  if (length === 0) return;
  for (let start = 0, sample = firstSample; start < count; start += length / width, sample++) {
    const visit = (cell: number, fault: Fault): void => {
      const word = Math.floor(cell / width);
      hit(start + word, (word + 1) * width - 1 - cell, fault);
    };
    faults(region, visit, sample);
  }
}

/** The same memory as 32-bit words. */
export function wordsOf(values: Float32Array | Int32Array | BigInt64Array): Int32Array {
  return new Int32Array(values.buffer, values.byteOffset, values.byteLength / 4);
}
