// Between a layer's integer weights and the symbols that codecs store.
import { type OnDamage, refuseDamage } from '../base/bits.ts';
import { clamp, nearestEntry, roundHalfUp } from '../base/rounding.ts';
import type { WeightShape } from '../base/shape.ts';
import { integerRange } from '../program/tensor.ts';
import type { Layout, SymbolTensor } from './codecs/codec.ts';
import type { Stored } from './codecs/codecs.ts';
import type { IntegerWeights, WeightAlphabet } from './integer-graph.ts';

export function layoutOf({ bits, codebook }: WeightAlphabet, shape: WeightShape): Layout {
  const zero = codebook?.indexOf(0) ?? 0;
  const [low, high] = codebook
    ? [0 - zero, codebook.length - 1 - zero]
    : integerRange({ bits, signed: true });
  return { shape, low, high };
}

export function toSymbols(weights: IntegerWeights, shape: WeightShape): SymbolTensor {
  const { codebook, values } = weights;
  const layout = layoutOf(weights, shape);
  const symbols = codebook ? values.map((value) => nearestEntry(codebook, value) + layout.low) : values;
  return { ...layout, symbols };
}

function fromSymbols({ bits, codebook }: WeightAlphabet, symbols: Int32Array): IntegerWeights {
  if (!codebook) return { bits, values: symbols };
  const zero = codebook.indexOf(0);
  return { bits, codebook, values: symbols.map((symbol) => codebook[symbol + zero]) };
}

/** The weights that some streams hold. To decode streams with injected faults, give an `onDamage` that returns. */
export function decodeWeights(
  format: WeightAlphabet,
  shape: WeightShape,
  stored: Stored,
  onDamage: OnDamage = refuseDamage,
): IntegerWeights {
  return { ...fromSymbols(format, stored.codec.decode(stored, layoutOf(format, shape), onDamage)), stored };
}

/** A tensor that is stored as float32, in units of the 16-bit weights that the engine runs. */
export function floatWeights(floats: Float32Array): IntegerWeights {
  const bits = 16;
  const [low, high] = integerRange({ bits, signed: true });
  return { bits, floats, values: Int32Array.from(floats, (value) => clamp(roundHalfUp(value), low, high)) };
}
