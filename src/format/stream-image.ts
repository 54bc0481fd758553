// The stored streams of a network in one memory, as the Verilog core reads them and the hex export writes them.
import { joinBits } from '../base/cells.ts';
import type { Protected } from './protection/record.ts';

export interface StreamImage {
  bytes: Uint8Array;
  /** For each tensor, the byte at which each of its streams starts. */
  starts: number[][];
}

/**
 * Tensors come in the order of their layers, and their streams in the codec's. Each stream starts on a byte, has its
 * check bits directly after its data, and is padded with zeros. Cell n of a stream is bit 7 - n % 8 of its byte n / 8.
 */
export function streamImage(tensors: readonly (Protected | undefined)[]): StreamImage {
  const placed: [start: number, bytes: Uint8Array][] = [];
  let end = 0;
  const starts = tensors.map((stored) =>
    (stored?.streams ?? []).map((data, at) => {
      const check = stored?.checks?.[at];
      const [start, { bytes, length }] = [end, check ? joinBits([data, check.bits]) : data];
      end += Math.ceil(length / 8);
      placed.push([start, bytes.subarray(0, end - start)]);
      return start;
    }),
  );
  const bytes = new Uint8Array(end);
  for (const [start, stream] of placed) bytes.set(stream, start);
  return { bytes, starts };
}
