import fc from 'fast-check';
import { randomStream } from '../../../src/base/random.ts';
import { sizeOf } from '../../../src/base/shape.ts';

/** Each weight is kept with probability `density`, and is then uniform over the range. */
export function randomTensor(shape, low, high, density, seed = 1) {
  const random = randomStream(seed, 'tensor');
  const symbols = Int32Array.from({ length: sizeOf(shape) }, () => {
    if (low === high || random() >= density) return 0;
    const symbol = low + Math.floor(random() * (high - low));
    return symbol >= 0 ? symbol + 1 : symbol;
  });
  return { shape, low, high, symbols };
}

export function matrixTensor(rows, low, high) {
  return { shape: [rows.length, 1, 1, rows[0].length], low, high, symbols: Int32Array.from(rows.flat()) };
}

export function bitString({ bytes, length }) {
  return Array.from(bytes, (byte) => byte.toString(2).padStart(8, '0'))
    .join('')
    .slice(0, length);
}

const upTo = (max) => fc.integer({ min: 1, max });
const one = fc.constant(1);
const shapes = fc.oneof(fc.tuple(upTo(9), upTo(3), upTo(4), upTo(5)), fc.tuple(upTo(20), one, one, upTo(48)));
const ranges = fc
  .integer({ min: 0, max: 16 })
  .chain((bits) => fc.integer({ min: (2 ** bits) >> 1, max: 2 ** bits - 1 }))
  .chain((span) => fc.constantFrom(0, span >> 2, (span + 1) >> 1, span).map((high) => [high - span, high]));

export const tensors = fc
  .tuple(shapes, ranges, fc.constantFrom(0, 0.01, 0.1, 0.5, 0.95, 1), fc.nat())
  .map(([shape, [low, high], density, seed]) => randomTensor(shape, low, high, density, seed));

export function bitsOf(text) {
  const bytes = Uint8Array.from(text.match(/.{1,8}/g) ?? [], (byte) =>
    Number.parseInt(byte.padEnd(8, '0'), 2),
  );
  return { bytes, length: text.length };
}

export function flipBit({ bytes, length }, place) {
  return {
    bytes: bytes.map((byte, at) => (at === place >> 3 ? byte ^ (0x80 >> (place & 7)) : byte)),
    length,
  };
}

/** The places where a tensor decodes wrongly once one bit of the named stream is flipped. */
export function harmOfFlip(codec, tensor, encoded, stream, place) {
  const at = codec.streams.indexOf(stream);
  const streams = encoded.streams.with(at, flipBit(encoded.streams[at], place));
  const decoded = codec.decode({ ...encoded, streams }, tensor, () => {});
  return [...decoded.keys()].filter((index) => decoded[index] !== tensor.symbols[index]);
}
