// How channels, and positions of the input, pass through an operation. Shrinking and `select` follow them.

import type { Shape } from '../base/shape.ts';
import { sizeOf } from '../base/shape.ts';
import type { Axis } from '../program/gather.ts';

/** For each position along one axis of a tensor, which of the input's it comes from. */
export interface Track {
  axis: Axis;
  origins: readonly number[];
}

/** A node that the selection reaches. Without `output`, it mixes the positions of its `input`. */
export interface Visit {
  input: Track;
  output?: Track;
  /** The origin of each weight, where they differ. */
  weights?: (at: number) => number;
}

export function originAt({ axis, origins }: Track, shape: readonly number[]): (at: number) => number {
  const stride = sizeOf(shape.slice(axis + 1));
  return (at) => origins[Math.floor(at / stride) % origins.length];
}

/** What is left of a layer once channels have gone. The lists flag the channels that remain. */
interface Remainder {
  inputs: number[];
  outputs: number[];
  groups: number;
}

export interface ChannelWiring<Op> {
  /** For each of `count` output channels the channels that it is made from. Undefined if it mixes them all. */
  sources(operation: Op, inputs: number[][], count: number): number[][] | undefined;
  /** Whether zeros from beyond the border meet the values, so that a constant has another effect there. */
  meetsZeros?(operation: Op): boolean;
  /** Whether one source that is 0 makes the output 0. */
  isSilencedByZero?: boolean;
  /** For attributes that count channels. */
  shrunk?(operation: Op, remainder: Remainder): Partial<Op>;
  /** Follows a track that all of its `inputs` share. Undefined if it depends on which positions are neighbours. */
  follow(operation: Op, input: Track, shape: Shape, inputs: number): Visit | undefined;
  /** For attributes that count positions. `count` says how many of a track remain. */
  narrowed?(operation: Op, visit: Visit, count: (track: Track) => number): Partial<Op>;
}

/** A flatten repeats the channels, once for each pixel. */
export function sameChannels(_: unknown, inputs: number[][], count: number): number[][] | undefined {
  const { length } = inputs[0];
  if (count % length !== 0) return undefined;
  return Array.from({ length: count }, (_, index) => inputs.map((input) => input[index % length]));
}

export const allChannels = (): undefined => undefined;
export const passing = (input: Track): Visit => ({ input, output: input });

export const VALUE_BY_VALUE = {
  sources: sameChannels,
  follow: (_: unknown, input: Track): Visit => passing(input),
};
