// Shapes of tensors. The channels come last.

/** The extent of each axis of one sample. There are at least three. */
export type Dims = readonly number[];

/** One sample as rows of pixels. A vector is [1, 1, n] and a sequence [1, length, channels]. */
export type Shape = readonly [height: number, width: number, channels: number];
export type Pair = readonly [vertical: number, horizontal: number];
export type Pads = readonly [top: number, left: number, bottom: number, right: number];

/** The canonical order of a layer's weights. As a matrix, it has one row for each output. */
export type WeightShape = readonly [outputs: number, rows: number, columns: number, inputs: number];

export function sizeOf(shape: readonly number[]): number {
  return shape.reduce((product, extent) => product * extent, 1);
}

export function formatShape(shape: readonly number[]): string {
  return shape.join('x');
}

export function sameShape(a: readonly number[], b: readonly number[]): boolean {
  return a.length === b.length && a.every((extent, axis) => extent === b[axis]);
}

export function addPads(a: Pads, b: Pads): Pads {
  return [a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]];
}

/** Leading axes count as more rows, so that kernels and back ends need only know three. */
export function folded(dims: Dims): Shape {
  return [sizeOf(dims.slice(0, -2)), dims[dims.length - 2], dims[dims.length - 1]];
}

export function channelsOf(dims: Dims): number {
  return dims[dims.length - 1];
}
