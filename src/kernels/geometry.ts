import type { Pads, Pair, WeightShape } from '../base/shape.ts';

/** In the order of the struct in c/geometry.h. */
const FIELDS = [
  'height',
  'width',
  'channels',
  'outHeight',
  'outWidth',
  'outChannels',
  'kernelHeight',
  'kernelWidth',
  'strideY',
  'strideX',
  'dilationY',
  'dilationX',
  'groups',
  'padTop',
  'padLeft',
  'padBottom',
  'padRight',
] as const;

type Extents = Record<(typeof FIELDS)[number], number>;

/** A window sliding over one sample. A dense layer is a 1x1 convolution of one pixel. */
export interface Geometry extends Readonly<Extents> {
  /** The same numbers, for C. */
  readonly words: Int32Array;
}

export function geometryFrom(extents: Extents): Geometry {
  return { ...extents, words: Int32Array.from(FIELDS, (field) => extents[field]) };
}

/** The window along each axis, as other formats write it. */
export function windowOf(g: Geometry): { kernel: Pair; stride: Pair; pads: Pads } {
  return {
    kernel: [g.kernelHeight, g.kernelWidth],
    stride: [g.strideY, g.strideX],
    pads: [g.padTop, g.padLeft, g.padBottom, g.padRight],
  };
}

/** How far the last windows of a pool in ceil mode reach beyond its pads. */
export function overhangOf(g: Geometry): Pads {
  const bottom = (g.outHeight - 1) * g.strideY + g.kernelHeight - g.height - g.padTop - g.padBottom;
  const right = (g.outWidth - 1) * g.strideX + g.kernelWidth - g.width - g.padLeft - g.padRight;
  return [0, 0, Math.max(0, bottom), Math.max(0, right)];
}

export function weightShapeOf(g: Geometry): WeightShape {
  return [g.outChannels, g.kernelHeight, g.kernelWidth, g.channels / g.groups];
}

/**
 * Calls `visit` for every cell of every window that lies inside the input, with pixel numbers counted through
 * the batch and the cell's number within the kernel. The plain reference kernels of all windowed kernels are built on it.
 */
export function forEachTap(
  g: Geometry,
  batch: number,
  visit: (outPixel: number, inPixel: number, tap: number) => void,
): void {
  for (let outPixel = 0; outPixel < batch * g.outHeight * g.outWidth; outPixel++) {
    const outRow = Math.floor(outPixel / g.outWidth);
    const sample = Math.floor(outRow / g.outHeight);
    for (let row = 0; row < g.kernelHeight; row++) {
      const y = (outRow % g.outHeight) * g.strideY + row * g.dilationY - g.padTop;
      if (y < 0 || y >= g.height) continue;
      for (let column = 0; column < g.kernelWidth; column++) {
        const x = (outPixel % g.outWidth) * g.strideX + column * g.dilationX - g.padLeft;
        if (x < 0 || x >= g.width) continue;
        visit(outPixel, (sample * g.height + y) * g.width + x, row * g.kernelWidth + column);
      }
    }
  }
}

/** How many cells each window of an average pool divides by, for each output pixel. */
export function poolDivisors(g: Geometry, countPads: boolean): Int32Array {
  const covered = (start: number, kernel: number, extent: number, before: number, after: number): number =>
    countPads
      ? Math.min(start + kernel, before + extent + after) - start
      : Math.min(start + kernel, before + extent) - Math.max(start, before);
  return Int32Array.from({ length: g.outHeight * g.outWidth }, (_, pixel) => {
    const rows = covered(
      Math.floor(pixel / g.outWidth) * g.strideY,
      g.kernelHeight,
      g.height,
      g.padTop,
      g.padBottom,
    );
    return rows * covered((pixel % g.outWidth) * g.strideX, g.kernelWidth, g.width, g.padLeft, g.padRight);
  });
}
