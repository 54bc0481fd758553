// What convolutions and pools share: a window that slides over the pixels.

import { InputError } from '../base/errors.ts';
import type { Pads, Pair, Shape } from '../base/shape.ts';
import { formatShape } from '../base/shape.ts';
import type { Geometry } from '../kernels/geometry.ts';
import { geometryFrom } from '../kernels/geometry.ts';
import type { Track, Visit } from './wiring.ts';
import { passing } from './wiring.ts';

export interface Window {
  kernel: Pair;
  stride: Pair;
  pads: Pads;
}

export function slide(window: Window, input: Shape, dilation: Pair, ceil: boolean): Pair {
  const along = (axis: 0 | 1): number => {
    const start = window.pads[axis];
    const slack =
      input[axis] + start + window.pads[axis + 2] - (window.kernel[axis] - 1) * dilation[axis] - 1;
    const last = (ceil ? Math.ceil : Math.floor)(slack / window.stride[axis]);
    if (last < 0) {
      throw new InputError(
        `a ${formatShape(window.kernel)} window does not fit its ${formatShape(input)} input`,
      );
    }
    return ceil && last * window.stride[axis] >= input[axis] + start ? last : last + 1;
  };
  return [along(0), along(1)];
}

/** Pads that give ceil(input / stride) outputs. */
export function samePads(shape: Shape, kernel: Pair, stride: Pair, dilation: Pair, oddAtEnd: boolean): Pads {
  const [rows, columns] = [0, 1].map((axis) => {
    const reach =
      (Math.ceil(shape[axis] / stride[axis]) - 1) * stride[axis] + (kernel[axis] - 1) * dilation[axis];
    const total = Math.max(0, reach + 1 - shape[axis]);
    const start = (oddAtEnd ? Math.floor : Math.ceil)(total / 2);
    return [start, total - start];
  });
  return [rows[0], columns[0], rows[1], columns[1]];
}

export function windowGeometry(
  window: Window & { dilation?: Pair; groups?: number },
  input: Shape,
  output: Shape,
): Geometry {
  const { kernel, stride, pads, dilation = [1, 1], groups = 1 } = window;
  const [[height, width, channels], [outHeight, outWidth, outChannels]] = [input, output];
  const [[kernelHeight, kernelWidth], [strideY, strideX], [dilationY, dilationX]] = [
    kernel,
    stride,
    dilation,
  ];
  const [padTop, padLeft, padBottom, padRight] = pads;
  return geometryFrom({
    ...{ height, width, channels, outHeight, outWidth, outChannels, kernelHeight, kernelWidth },
    ...{ strideY, strideX, dilationY, dilationX, groups, padTop, padLeft, padBottom, padRight },
  });
}

/** Follows rows or columns. `mixing` is the answer where the window spans them all. */
export function followPixels(
  { kernel, stride, pads }: Window,
  input: Track,
  axis: 0 | 1,
  mixing?: Visit,
): Visit | undefined {
  if (pads[axis] + pads[axis + 2] > 0) return undefined;
  if (kernel[axis] === input.origins.length) return mixing;
  return kernel[axis] === 1 && stride[axis] === 1 ? passing(input) : undefined;
}

export function hasPads(pads: Pads): boolean {
  return pads.some((pad) => pad > 0);
}
