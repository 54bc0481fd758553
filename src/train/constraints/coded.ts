// Weights whose streams are final. The layer holds what its chip decodes from them, and the rest of the model trains
// around that.

import { findByName } from '../../base/errors.ts';
import type { WeightShape } from '../../base/shape.ts';
import { CODECS } from '../../format/codecs/codecs.ts';
import type { IntegerWeights, WeightAlphabet } from '../../format/integer-graph.ts';
import { eccName, parseEcc } from '../../format/protection/codes.ts';
import type { Protected } from '../../format/protection/record.ts';
import { hasEcc, withEcc } from '../../format/protection/record.ts';
import { decodeWeights, layoutOf } from '../../format/symbols.ts';
import type { ConstraintKind } from './constraint.ts';
import type { Model } from './model.ts';

interface CodedState {
  format: string;
  parameters: number[];
  /** A byte in each float, since a checkpoint holds no other arrays. */
  streams: { length: number; bytes: Float32Array }[];
  /** For each stream, where it is protected whatever `pack` says. */
  eccs?: string[];
  /** The layer's `id`, if the streams were fitted to the stuck cells that lie there. */
  fittedAt?: number;
  /** The chip of those cells, as `chipOf` gives it. */
  fittedTo?: string;
}

export const coded: ConstraintKind<CodedState> = {
  name: 'coded',
  role: 'device',
  behaviour: () => ({ freezesWeights: true }),
};

export function codedLayers({ constraints }: Model): Map<string, CodedState> {
  const found = constraints.filter(({ kind }) => kind === coded.name);
  return new Map(found.map(({ layer, state }) => [layer, state as CodedState]));
}

export function withoutCodes(model: Model, layers: readonly string[]): Model['constraints'] {
  return model.constraints.filter(({ kind, layer }) => kind !== coded.name || !layers.includes(layer));
}

export function codedState(stored: Protected, fit?: Pick<CodedState, 'fittedAt' | 'fittedTo'>): CodedState {
  return {
    format: stored.codec.name,
    parameters: stored.parameters,
    streams: stored.streams.map(({ length, bytes }) => ({ length, bytes: Float32Array.from(bytes) })),
    eccs: hasEcc(stored) ? stored.checks?.map((check) => eccName(check?.ecc)) : undefined,
    ...fit,
  };
}

/** The weights that a file with these streams holds. */
export function codedWeights(
  state: CodedState,
  alphabet: WeightAlphabet,
  shape: WeightShape,
): IntegerWeights {
  const stored = {
    codec: findByName('format', state.format, CODECS),
    parameters: state.parameters,
    streams: state.streams.map(({ length, bytes }) => ({ length, bytes: Uint8Array.from(bytes) })),
  };
  const eccs = state.eccs?.map(parseEcc);
  return decodeWeights(alphabet, shape, eccs ? withEcc(stored, eccs, layoutOf(alphabet, shape)) : stored);
}
