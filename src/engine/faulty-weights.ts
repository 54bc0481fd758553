// A tensor's weights as a faulty memory gives them back. The trainer and the engine both read them through this.
import type { IntegerWeights } from '../blob/integer-graph.ts';
import { nearestEntry, roundHalfUp } from '../blob/numbers.ts';
import { decodeWeights, floatWeights, layoutOf } from '../blob/symbols.ts';
import { symbolOfWord, wordWidth } from '../codecs/codec.ts';
import type { Stored } from '../codecs/codecs.ts';
import { fixed } from '../codecs/fixed.ts';
import type { Effects, Faults, Region } from '../device/part.ts';
import { signExtend, strikeStream, type WordMasks, wordMasks, wordRegion, wordsOf } from '../device/words.ts';
import { sizeOf, type WeightShape } from '../graph/shapes.ts';

type Format = Pick<IntegerWeights, 'bits' | 'codebook'>;

export const FLOAT_WORDS: Format = { bits: 32 };
const UNIT_SCALE = Float32Array.of(1);
/** A stream without words of its own counts its bit positions in bytes. */
const BYTE = 8;

/** The faults of a tensor that is kept as one word for each weight. */
export class WordFaults {
  private readonly format: Format;
  private readonly width: number;
  private readonly masks: WordMasks;

  constructor(format: Format, count: number, faults: Faults) {
    this.format = format;
    this.width = storedWidth(format);
    this.masks = wordMasks(wordRegion(count, this.width), faults);
  }

  /** Changes weights of the form `integer * scale` in place, and says whether any has changed. */
  apply(weights: Int32Array | Float32Array, scales: Float32Array = UNIT_SCALE): boolean {
    const { places } = this.masks;
    const run = weights.length / scales.length;
    const read = this.reader();
    let changed = false;
    for (let slot = 0; slot < places.length; slot++) {
      const place = places[slot];
      const scale = scales[scales.length > 1 ? Math.floor(place / run) : 0];
      const written = roundHalfUp(weights[place] / scale);
      const value = read(written, slot);
      weights[place] = value * scale;
      changed ||= value !== written;
    }
    return changed;
  }

  private reader(): (written: number, slot: number) => number {
    const { width, format } = this;
    const { stuck, toggled } = this.masks;
    const { codebook } = format;
    if (!codebook) return (written, slot) => signExtend((written & ~stuck[slot]) ^ toggled[slot], width);
    const layout = layoutOf(format, [1, 1, 1, 1]);
    return (written, slot) => {
      const word = (nearestEntry(codebook, written) + layout.low) & ((1 << width) - 1);
      return codebook[symbolOfWord((word & ~stuck[slot]) ^ toggled[slot], width, layout) - layout.low];
    };
  }
}

/** The width of a word under the `fixed` codec: that of a weight, or of an index. */
export function storedWidth(format: Format): number {
  return format.codebook ? wordWidth(layoutOf(format, [1, 1, 1, 1])) : format.bits;
}

/** What stored words go through in turn: their own memory, and then that of the decoded weights. */
export function wordFaults(format: Format, count: number, { stored, weights }: Effects): WordFaults[] {
  return [
    ...(stored ? [new WordFaults(format, count, stored)] : []),
    ...(weights ? [new WordFaults({ bits: format.bits }, count, weights)] : []),
  ];
}

function streamRegions({ codec, streams }: Stored): Region[] {
  return streams.map(({ length }, index) => ({ stream: codec.streams[index], width: BYTE, length }));
}

/** Its streams, unless they are plain words, which can be changed one by one without decoding the rest. */
function codedStreams({ stored }: IntegerWeights): Stored | undefined {
  return stored?.codec === fixed ? undefined : stored;
}

export function weightRegions(weights: IntegerWeights): Record<'stored' | 'weights', Region[]> {
  const [coded, count] = [codedStreams(weights), weights.values.length];
  const format = weights.floats ? FLOAT_WORDS : weights;
  return {
    stored: coded ? streamRegions(coded) : [wordRegion(count, storedWidth(format))],
    weights: [wordRegion(count, format.bits)],
  };
}

function readStreams(
  weights: IntegerWeights,
  shape: WeightShape,
  stored: Stored,
  faults: Faults,
): IntegerWeights {
  const streams = streamRegions(stored).map((region, at) => strikeStream(stored.streams[at], region, faults));
  if (streams.every((stream, at) => stream === stored.streams[at])) return weights;
  return decodeWeights(weights, shape, { ...stored, streams }, () => {});
}

function readWords(weights: IntegerWeights, count: number, effects: Effects): IntegerWeights {
  const { bits, codebook, floats } = weights;
  const passes = wordFaults(floats ? FLOAT_WORDS : weights, count, effects);
  if (passes.length === 0) return weights;
  const words = (floats ? wordsOf(floats) : weights.values).slice();
  if (!passes.map((pass) => pass.apply(words)).includes(true)) return weights;
  if (floats) return floatWeights(new Float32Array(words.buffer));
  // A decoded weight with a faulty bit need not be an entry of the codebook.
  return { bits, values: words, codebook: effects.weights ? undefined : codebook };
}

/** The very same object if no weight was hit. */
export function faultyWeights(weights: IntegerWeights, shape: WeightShape, effects: Effects): IntegerWeights {
  const coded = codedStreams(weights);
  if (!coded || !effects.stored) return readWords(weights, sizeOf(shape), effects);
  return readWords(readStreams(weights, shape, coded, effects.stored), sizeOf(shape), {
    weights: effects.weights,
  });
}
