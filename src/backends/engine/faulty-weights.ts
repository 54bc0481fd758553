// A tensor's weights as a faulty memory gives them back. The trainer and the engine both read them through this.

import { nearestEntry, roundHalfUp } from '../../base/rounding.ts';
import type { WeightShape } from '../../base/shape.ts';
import { sizeOf } from '../../base/shape.ts';
import { STREAM_WIDTH } from '../../device/memory/stuck-cells.ts';
import { signExtend, type WordMasks, wordMasks, wordRegion, wordsOf } from '../../device/memory/words.ts';
import type { Effects, Faults, Region } from '../../device/part.ts';
import { symbolOfWord, wordWidth } from '../../format/codecs/codec.ts';
import type { Stored } from '../../format/codecs/codecs.ts';
import { fixed } from '../../format/codecs/fixed.ts';
import type { ReadBack } from '../../format/codecs/restarts.ts';
import type { IntegerWeights } from '../../format/integer-graph.ts';
import { hasEcc } from '../../format/protection/record.ts';
import { decodeWeights, floatWeights, layoutOf, toSymbols } from '../../format/symbols.ts';
import { cellCount, readStream } from './protected-streams.ts';

type Format = Pick<IntegerWeights, 'bits' | 'codebook'>;

export const FLOAT_WORDS: Format = { bits: 32 };
const UNIT_SCALE: Float32Array = Float32Array.of(1);
/** For a layout of which only the range of symbols is wanted. */
const ANY_SHAPE: WeightShape = [1, 1, 1, 1];

type Weights = Int32Array | Float32Array;

/** The faults of a tensor that is kept as one word for each weight. */
interface WordFaults extends WordMasks {
  format: Format;
}

/** The width of a word under the `fixed` codec: that of a weight, or of an index. */
export function storedWidth(format: Format): number {
  return format.codebook ? wordWidth(layoutOf(format, ANY_SHAPE)) : format.bits;
}

/** What stored words go through in turn: their own memory, and then that of the decoded weights. */
export function wordFaults(format: Format, count: number, { stored, weights }: Effects): WordFaults[] {
  const drawn = (own: Format, faults?: Faults): WordFaults[] =>
    faults ? [{ format: own, ...wordMasks(wordRegion(count, storedWidth(own)), faults) }] : [];
  const passes = [...drawn(format, stored), ...drawn({ bits: format.bits }, weights)];
  return passes.filter(({ places }) => places.length > 0);
}

function corruptIntegers(
  weights: Weights,
  scales: Float32Array,
  { format, places, stuck, toggled }: WordFaults,
): void {
  const [run, width] = [weights.length / scales.length, format.bits];
  for (let slot = 0; slot < places.length; slot++) {
    const place = places[slot];
    const scale = scales[scales.length > 1 ? Math.floor(place / run) : 0];
    const word = (roundHalfUp(weights[place] / scale) & ~stuck[slot]) ^ toggled[slot];
    weights[place] = signExtend(word, width) * scale;
  }
}

function corruptIndices(
  weights: Weights,
  scales: Float32Array,
  codebook: Int32Array,
  faults: WordFaults,
): void {
  const { format, places, stuck, toggled } = faults;
  const [run, width, layout] = [
    weights.length / scales.length,
    storedWidth(format),
    layoutOf(format, ANY_SHAPE),
  ];
  for (let slot = 0; slot < places.length; slot++) {
    const place = places[slot];
    const scale = scales[scales.length > 1 ? Math.floor(place / run) : 0];
    const symbol = nearestEntry(codebook, weights[place] / scale) + layout.low;
    const word = (symbol & ((1 << width) - 1) & ~stuck[slot]) ^ toggled[slot];
    weights[place] = codebook[symbolOfWord(word, width, layout) - layout.low] * scale;
  }
}

/** Changes weights of the form `integer * scale` in place. The tensor is cut into equal parts, one for each scale. */
export function corruptWeights(weights: Weights, passes: readonly WordFaults[], scales = UNIT_SCALE): void {
  for (const pass of passes) {
    if (pass.format.codebook) corruptIndices(weights, scales, pass.format.codebook, pass);
    else corruptIntegers(weights, scales, pass);
  }
}

function streamRegions(stored: Stored, format: Format): Region[] {
  const width = stored.codec === fixed ? storedWidth(format) : STREAM_WIDTH;
  return stored.codec.streams.map((stream, at) => ({ stream, width, length: cellCount(stored, at) }));
}

/** Its streams, unless they are plain words, which can be changed one by one without decoding the rest. */
function codedStreams({ stored }: IntegerWeights): Stored | undefined {
  return stored?.codec === fixed && !hasEcc(stored) ? undefined : stored;
}

export function weightRegions(weights: IntegerWeights): Record<'stored' | 'weights', Region[]> {
  const [coded, count] = [codedStreams(weights), weights.values.length];
  const format = weights.floats ? FLOAT_WORDS : weights;
  return {
    stored: coded ? streamRegions(coded, weights) : [wordRegion(count, storedWidth(format))],
    weights: [wordRegion(count, format.bits)],
  };
}

function readStreams(
  weights: IntegerWeights,
  shape: WeightShape,
  stored: Stored,
  faults: Faults,
): IntegerWeights {
  const layout = layoutOf(weights, shape);
  const read = streamRegions(stored, weights).map((region, at) =>
    readStream(stored, at, layout, region, faults),
  );
  if (read.every(({ bits, doubts }, at) => bits === stored.streams[at] && doubts.length === 0))
    return weights;
  const back: Stored & ReadBack = {
    ...stored,
    streams: read.map(({ bits }) => bits),
    doubts: read.map(({ doubts }) => doubts),
    written: { streams: stored.streams, symbols: () => toSymbols(weights, shape).symbols },
  };
  return decodeWeights(weights, shape, back, () => {});
}

function readWords(weights: IntegerWeights, count: number, effects: Effects): IntegerWeights {
  const { bits, codebook, floats } = weights;
  const passes = wordFaults(floats ? FLOAT_WORDS : weights, count, effects);
  if (passes.length === 0) return weights;
  const written = floats ? wordsOf(floats) : weights.values;
  const words = written.slice();
  corruptWeights(words, passes);
  if (passes.every(({ places }) => places.every((place) => words[place] === written[place]))) return weights;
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
