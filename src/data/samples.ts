import type { Shape } from '../base/shape.ts';
import { sizeOf } from '../base/shape.ts';

/** Raw inputs, one sample after another, channels last. Bytes are pixels, 0..255. */
export type RawValues = Uint8Array | Float32Array;

export interface Samples {
  shape: Shape;
  values: RawValues;
  /** One class number for each sample. */
  labels: Int32Array;
}

export interface TrainingData {
  train: Samples;
  /** Every choice is made on these. */
  validation: Samples;
}

/** The splits load on first use, so that an evaluation never reads the training data. */
export interface DataSet {
  name: string;
  shape: Shape;
  classCount: number;
  /** Absent where the classes are only numbered. */
  classes?: readonly string[];
  training(): Promise<TrainingData>;
  /** Only ever reported. */
  test(): Promise<Samples>;
}

/** A view of the samples from `start` up to `end`. */
export function sliceSamples(samples: Samples, start: number, end: number): Samples {
  const size = sizeOf(samples.shape);
  return {
    shape: samples.shape,
    values: samples.values.subarray(start * size, end * size),
    labels: samples.labels.subarray(start, end),
  };
}
