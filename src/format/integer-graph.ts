// A network in integers: what a .press file holds and the engine runs.

import type { Input, Step } from '../graph/graph.ts';
import type { Meaning } from '../graph/meaning.ts';
import type { ImportedArithmetic } from '../program/imported.ts';
import type { Bounds } from '../program/requantization.ts';
import type { Quantization, Weights } from '../program/tensor.ts';
import type { Stored } from './codecs/codecs.ts';
import type { Schedule } from './schedule.ts';

export interface IntegerWeights extends Weights {
  /** The streams that `values` were decoded from, once the graph has been packed or read. */
  stored?: Stored;
  /** For a tensor that is stored as float32. The engine runs `values`, which are these rounded. */
  floats?: Float32Array;
}

/** Which values a weight can take. */
export type WeightAlphabet = Pick<IntegerWeights, 'bits' | 'codebook'>;

/** What a batch norm measured of `sum(integer weight * real input)`, for each channel. Only lifting uses it. */
export interface NormStatistics {
  mean: Float32Array;
  /** The square root of variance plus epsilon. */
  deviation: Float32Array;
}

/** One block of the float graph (see graph/blocks.ts). Dropout and a closing softmax leave no layer. */
export type IntegerLayer = Step & {
  /** The output's format. A layer that only moves values shares its input's. */
  quantization: Quantization;
  /** The clamp at the end of the block, in real units. */
  bounds?: Bounds;
  weights?: IntegerWeights;
  /**
   * For layers with weights and for norms, one of each per channel:
   * `real output = gain * sum(integer weight * real input) + bias`.
   */
  gain?: Float32Array;
  bias?: Float32Array;
  statistics?: NormStatistics;
  /** The arithmetic that it came with. `gain` is then the scales of its weights, and `bias` follows from this. */
  imported?: ImportedArithmetic;
  /** Its weights were made for faults in fixed-width words, or as XOR codes for one chip. `auto` keeps that form. */
  pinned?: boolean;
  /** For a layer with weights. It changes no result on a fault-free array. */
  schedule?: Schedule;
};

export interface IntegerGraph extends Meaning {
  input: Input;
  /** The format of the input once it is scaled. */
  inputQuantization: Quantization;
  /** Each layer comes after its inputs, and the last one gives the logits. */
  layers: IntegerLayer[];
  /** How many parameters the float network had before any pruning. */
  parameters: number;
}
