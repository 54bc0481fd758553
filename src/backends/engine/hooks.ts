// Where faults and cheap arithmetic plug into the integer engine.

import type { Geometry } from '../../kernels/geometry.ts';
import type { Codes } from '../../kernels/integer-output.ts';
import type { Weights } from '../../program/tensor.ts';

/** As wide as the layer's accumulators, so that whatever a hook stores in them wraps as it would in hardware. */
export type Accumulators = Int32Array | BigInt64Array;

interface ProductJob {
  geometry: Geometry;
  weights: Weights;
  /** The integers of `batch` samples, never indices. */
  input: Codes;
  batch: number;
  firstSample: number;
  /** To be filled: one for each output. */
  sums: Accumulators;
  /** Fills `sums` as the engine would have. */
  exact(): void;
}

/** A hook sees some whole samples at a time, and may change them in place. It must not keep the array. */
export interface LayerHooks {
  /** The codes that the layer has put on its tensor. The only hook for the input and for layers without weights. */
  outputs?(codes: Codes, firstSample: number): void;
  /** The finished sums, before the requantization. */
  accumulators?(sums: Accumulators, firstSample: number): void;
  product?(job: ProductJob): void;
}

/** Asked once for the input and for each layer, by name. Layers without hooks keep their fused kernels. */
export type Hooks = (name: string) => LayerHooks | undefined;
