// How raw inputs become what an imported model expects.

import { demand } from '../base/errors.ts';
import { upTo } from '../base/lists.ts';
import type { Shape } from '../base/shape.ts';
import { sizeOf } from '../base/shape.ts';
import type { Input } from '../graph/graph.ts';

/** The model is given `(raw * scale - mean) / std`. Mean and std are one value, or one for each channel. */
export interface Scaling {
  scale?: number;
  mean?: number | readonly number[];
  std?: number | readonly number[];
  /** The size of one sample, for a model that leaves it open. */
  shape?: Shape;
  /** Which output of an ONNX model to take, where it has several. */
  output?: string;
}

/** What a file says or shows about its input. */
export interface InputForm {
  shape: Shape;
  channelsFirst: boolean;
}

/** The `gain * x + bias` with which a model begins, for each channel. Every gain is positive. */
interface Opening {
  gain: ArrayLike<number>;
  bias: ArrayLike<number>;
}

/** A model that begins by subtracting, or dividing by, more than this takes pixels as 0..255. */
const PIXEL_DIVISOR = 20;

const FLAT_IMAGES: readonly Shape[] = [
  [28, 28, 1],
  [32, 32, 3],
];

/** The shape for an input of `dims` (without the batch), where nothing in the model tells its layout. */
export function guessForm(dims: readonly number[], channelsFirst: boolean): InputForm {
  const extents = dims.filter((extent) => extent !== 1);
  const [first = 1, second, third] = extents;
  if (extents.length <= 1) {
    const image = FLAT_IMAGES.find(([height, width, channels]) => height * width * channels === first);
    return { shape: image ?? [1, 1, first], channelsFirst: channelsFirst && image !== undefined };
  }
  if (extents.length === 2) {
    const grey = dims.length > 2 || first === second;
    return { shape: grey ? [first, second, 1] : [1, first, second], channelsFirst: grey && channelsFirst };
  }
  if (extents.length > 3) return guessForm([extents.reduce((size, extent) => size * extent)], false);
  const leading = first <= 4 === third <= 4 ? channelsFirst : first <= 4;
  return { shape: leading ? [second, third, first] : [first, second, third], channelsFirst: leading };
}

/** `declared` has 0 for a size that is open, and is empty if even the rank is. Fixed sizes show the order of the axes. */
export function fillShape(
  declared: readonly number[],
  shape: Shape,
  channelsFirst: boolean,
): number[] | undefined {
  const [height, width, channels] = shape;
  const pair = (first: number[], last: number[]): number[][] =>
    channelsFirst ? [first, last] : [last, first];
  const orders = [
    ...(height * width === 1 ? [[channels]] : []),
    ...pair([channels, height, width], [height, width, channels]),
    ...(channels === 1
      ? [
          [height, width],
          [width, height],
        ]
      : []),
    ...(height === 1 || width === 1 ? pair([channels, height * width], [height * width, channels]) : []),
    [sizeOf(shape)],
  ];
  const fits = (order: number[]): boolean =>
    declared.length === 0 ||
    (order.length === declared.length && declared.every((extent, axis) => [0, order[axis]].includes(extent)));
  return orders.find(fits);
}

export function isImage([height, width, channels]: Shape): boolean {
  return height > 1 && width > 1 && [1, 3, 4].includes(channels);
}

function perChannel(what: string, given: number | readonly number[], channels: number): number[] {
  const values = [given].flat();
  const fits = values.length === 1 || values.length === channels;
  demand(fits, `${what} has ${values.length} values, and the model's input has ${channels} channels`);
  demand(values.every(Number.isFinite), `${what} must be finite`);
  return upTo(channels).map((channel) => values[channel % values.length]);
}

function shortest(values: number[]): number[] {
  return values.every((value) => value === values[0]) ? [values[0]] : values;
}

/** The user's scaling followed by the model's own opening, as one step. */
export function scaledInput(form: InputForm, scaling: Scaling, raw: boolean, opening?: Opening): Input {
  const channels = form.shape[2];
  const gain = Array.from(opening?.gain ?? new Float32Array(channels).fill(1));
  const takesPixels =
    raw ||
    gain.every(
      (value, channel) => value < 1 / PIXEL_DIVISOR || (opening?.bias[channel] ?? 0) / value < -PIXEL_DIVISOR,
    );
  const scale = scaling.scale ?? (isImage(form.shape) && !takesPixels ? 1 / 255 : 1);
  const mean = perChannel('--mean', scaling.mean ?? 0, channels);
  const std = perChannel('--std', scaling.std ?? 1, channels);
  demand(Number.isFinite(scale) && scale > 0, '--scale must be a positive number');
  demand(
    std.every((value) => value > 0),
    '--std must be positive',
  );
  return {
    ...form,
    scale,
    mean: shortest(
      mean.map((value, channel) => value - ((opening?.bias[channel] ?? 0) * std[channel]) / gain[channel]),
    ),
    std: shortest(std.map((value, channel) => value / gain[channel])),
  };
}
