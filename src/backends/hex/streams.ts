// What a decoder must know to read the image of the stored streams.
import { wordWidth } from '../../format/codecs/codec.ts';
import { xorNetwork } from '../../format/codecs/xor/layout.ts';
import { xor } from '../../format/codecs/xor.ts';
import type { IntegerGraph, IntegerLayer } from '../../format/integer-graph.ts';
import { eccName } from '../../format/protection/codes.ts';
import type { Protected } from '../../format/protection/record.ts';
import { layoutOf } from '../../format/symbols.ts';
import type { Image } from './image.ts';

/** Nothing for a layer without streams. `starts` are in bytes. */
export function describeStreams({ name, weights }: IntegerLayer, starts: readonly number[]): object[] {
  const stored: Protected | undefined = weights?.stored;
  if (!weights || !stored) return [];
  const { codec, parameters, checks } = stored;
  const layout = layoutOf(weights, [weights.values.length, 1, 1, 1]);
  const streams = stored.streams.map(({ length }, at) => ({
    name: codec.streams[at],
    start: starts[at],
    bits: length,
    ...(checks?.[at] && { protection: eccName(checks[at].ecc), checkBits: checks[at].bits.length }),
  }));
  const symbols = { low: layout.low, high: layout.high, wordBits: wordWidth(layout) };
  return [{ name, format: codec.name, parameters, restartRows: codec.restart?.rows, ...symbols, streams }];
}

/** For the longest block of the file. A shorter one takes the first words. */
export function xorNetworkImage({ layers }: IntegerGraph): Image | undefined {
  const lengths = layers.flatMap(({ weights }) =>
    weights?.stored?.codec === xor ? weights.stored.parameters[0] : [],
  );
  if (lengths.length === 0) return undefined;
  const meaning =
    'for each bit of a block, which bits of the code (low byte) and of the one before are XORed';
  return { width: 16, signed: false, words: xorNetwork(Math.max(...lengths)), meaning };
}
