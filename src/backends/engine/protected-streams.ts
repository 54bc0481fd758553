// Protected streams as a faulty memory and its correction give them back.
import type { Bits } from '../../base/bits.ts';
import { joinBits, type Span, sameBits, sliceBits } from '../../base/cells.ts';
import { corruptStream } from '../../device/memory/words.ts';
import type { Faults, Region } from '../../device/part.ts';
import type { Layout } from '../../format/codecs/codec.ts';
import { type Protected, streamScheme } from '../../format/protection/record.ts';

interface ReadStream {
  /** The very same object if it came back whole. */
  bits: Bits;
  doubts: Span[];
}

/** How many cells a stream takes with its check bits. */
export function cellCount({ streams, checks }: Protected, stream: number): number {
  return streams[stream].length + (checks?.[stream]?.bits.length ?? 0);
}

export function readStream(
  stored: Protected,
  stream: number,
  layout: Layout,
  region: Region,
  faults: Faults,
): ReadStream {
  const [data, check] = [stored.streams[stream], stored.checks?.[stream]];
  const written = check ? joinBits([data, check.bits]) : data;
  const read = corruptStream(written, region, faults);
  if (read === written) return { bits: data, doubts: [] };
  if (!check) return { bits: read, doubts: [] };
  const doubts = streamScheme(check.ecc, stored.codec, stream, data.length, layout).correct(read.bytes);
  const mended = sliceBits(read, 0, data.length);
  return { bits: sameBits(mended, data) ? data : mended, doubts };
}
