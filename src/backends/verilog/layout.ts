// Where the values of a tensor lie in the core's activation memory.
import type { Pair, Shape } from '../../base/shape.ts';

/** Coordinate c lies at `(c % phases) * phaseStep + floor(c / phases) * step`. */
export interface AxisLayout {
  phases: number;
  phaseStep: number;
  step: number;
}

export interface TensorLayout {
  words: number;
  channelStep: number;
  down: AxisLayout;
  across: AxisLayout;
}

/** Room that is in use from one pass to another. */
export interface Buffer {
  /** The layer that fills it. */
  name: string;
  words: number;
  /** The width of its integers. */
  bits: number;
  born: number;
  dies: number;
  start: number;
}

export interface View extends TensorLayout {
  buffer: Buffer;
  shape: Shape;
}

export function straight(step: number): AxisLayout {
  return { phases: 1, phaseStep: 0, step };
}

export function offsetAlong({ phases, phaseStep, step }: AxisLayout, coordinate: number): number {
  const whole = Math.floor(coordinate / phases);
  return (coordinate - whole * phases) * phaseStep + whole * step;
}

/**
 * Channel by channel, as the lanes read it. For a window with strides, each channel is split into as many phases, so
 * that the inputs of neighbouring outputs are neighbours. Rows are at least as long as those of that window's output.
 */
export function planar([height, width, channels]: Shape, strides: Pair = [1, 1], outWidth = 1): TensorLayout {
  const pitch = Math.max(Math.ceil(width / strides[1]), outWidth);
  const plane = Math.ceil(height / strides[0]) * pitch;
  const channelStep = strides[0] * strides[1] * plane;
  const split = (phases: number, phaseStep: number, step: number): AxisLayout =>
    phases > 1 ? { phases, phaseStep, step } : straight(step);
  return {
    words: channels * channelStep,
    channelStep,
    down: split(strides[0], strides[1] * plane, pitch),
    across: split(strides[1], plane, 1),
  };
}

/** Channels last, as the ports and reshapes have it. */
export function interleaved(shape: Shape): TensorLayout {
  const [height, width, channels] = shape;
  if (channels === 1 || height * width === 1) return planar(shape);
  const [down, across] = [straight(width * channels), straight(channels)];
  return { words: height * width * channels, channelStep: 1, down, across };
}

export function isSplit({ down, across }: TensorLayout): boolean {
  return down.phases * across.phases > 1;
}

/** The same for layouts that are the same. */
export function layoutKey({ channelStep, down, across }: TensorLayout): string {
  return JSON.stringify([channelStep, down, across]);
}

/** The largest buffers go first, each at the lowest place that is free for all of its life. */
export function placeBuffers(buffers: readonly Buffer[]): void {
  const placed: Buffer[] = [];
  for (const buffer of [...buffers].sort((a, b) => b.words - a.words)) {
    const rivals = placed.filter(({ born, dies }) => born <= buffer.dies && buffer.born <= dies);
    for (const { start, words } of rivals.sort((a, b) => a.start - b.start))
      if (start < buffer.start + buffer.words) buffer.start = Math.max(buffer.start, start + words);
    placed.push(buffer);
  }
}
