// A part is one thing that a device gets wrong. It speaks of cells, arrays and geometry, never of files or models.

import type { z } from 'zod';
import type { Fault } from '../base/cells.ts';
import type { KeyPath } from '../base/yaml.ts';
import type { Schedule } from '../format/schedule.ts';
import type { ByteProducts, LayerSums } from '../kernels/elements.ts';
import type { Geometry } from '../kernels/geometry.ts';
import type { Codes } from '../kernels/integer-output.ts';
import type { Tally } from './array/tally.ts';

/** Where bits are kept: weight streams as they lie in memory, decoded weights, layer outputs, finished sums. */
export const SITES = ['stored', 'weights', 'activations', 'accumulators'] as const;
export type MemorySite = (typeof SITES)[number];

/** Where a device can get something wrong: in memory, or in its sums of products. */
export const HAZARDS = [...SITES, 'products'] as const;
export type Hazard = (typeof HAZARDS)[number];

/** A run of cells. They hold words of one width, each with its most significant bit first. */
export interface Region {
  stream: string;
  width: number;
  /** In bits. */
  length: number;
}

export type Visit = (cell: number, fault: Fault) => void;

/** Visits the faulty cells of a region. `sample` is given where each sample writes the region anew. */
export type Faults = (region: Region, visit: Visit, sample?: number) => void;

/** The sums of products of a convolution or dense layer, for some whole samples. */
export interface Products {
  geometry: Geometry;
  weights: { bits: number; values: Int32Array };
  input: Codes;
  batch: number;
  firstSample: number;
  /** To be filled: one for each output. */
  sums: Int32Array | BigInt64Array;
  /** Fills `sums` as they would be without this part. */
  exact(): void;
  /** The part whose sums `exact` gives, if they are not the engine's own. */
  below?: Effects;
}

/** What the population counters of one layer have seen. */
export interface CounterReading {
  counter: string;
  /** The width of one counter: the layer's inputs for each output. */
  inputs: number;
  /** The share of ones in the vectors that were counted. */
  density: number;
  ones: number;
  /** Of those ones, whatever their bit plane. */
  lost: number;
  /** Of one counter, scaled in proportion from a published one. Null where none is published. */
  luts: number | null;
  /** Likewise, of an exact counter. */
  exactLuts: number | null;
}

/** What happens to one layer. */
export interface Effects extends Partial<Record<MemorySite, Faults>> {
  product?(job: Products): void;
  /** If `product` only adds up the entries of a table: that table. */
  productTable?(): ByteProducts | undefined;
  /** For a float model, in place of `product`: changes the exact sums. */
  floatSums?(job: LayerSums<Float32Array, Float32Array, Float32Array>): void;
  /** Of all the jobs that `product` has had. */
  reading?(): CounterReading;
}

/** The integers that a layer multiplies. With a codebook, they are its entries. Weights are always signed. */
export interface Operands {
  weightBits: number;
  input: { bits: number; signed: boolean };
}

export interface Layer {
  name: string;
  /** The first part of a cell's address. Unlike the name, every form of a network has the same one. */
  id: number;
  weighted: boolean;
  /** Absent while the network's formats are still open. */
  regions?: Partial<Record<MemorySite, Region[]>>;
  /** For a layer with weights. Absent until it runs in integers. */
  operands?: Operands;
  /** For a layer with weights, once its formats are final: its sums for one sample, and the terms of each. */
  extent?: { rows: number; pixels: number; terms: number };
  /** How its file wants it run on an array. */
  schedule?: Schedule;
  /** Where an array counts what became of its faults, if anyone asks. */
  tally?: Tally;
  /** Its weights without faults, once they are in a file. */
  filters?: { weights: Int32Array; fanIn: number };
}

/** Something wrong with a part's settings, at a path below the part's key. */
export interface Complaint {
  path: KeyPath;
  problem: string;
}

/** Settings are JSON values, so that they can go to a worker and into a checkpoint. */
export interface DevicePart<Settings = unknown> {
  /** Its key in a device file. */
  name: string;
  /** Accepts what a user writes, and also its own output and that of `load`. */
  schema: z.ZodType<Settings>;
  /** Puts the contents of files in place of their names. */
  load?(settings: Settings, locate: (path: KeyPath, file: string) => string): Settings;
  /** Whether the settings name something that this network lacks. */
  check(settings: Settings, layers: readonly Layer[]): Complaint | undefined;
  /** They apply in order, and depend on nothing but the arguments. */
  effects(settings: Settings, layer: Layer, seed: number): Effects[];
}
