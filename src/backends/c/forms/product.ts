// What the forms of convolutions and dense layers share.
import { sum, sumBy, upTo } from '../../../base/lists.ts';
import type { Geometry } from '../../../kernels/geometry.ts';
import { fanInOf } from '../../../kernels/integer-product.ts';
import { cellsOf } from '../cells.ts';
import { plus, times } from '../code.ts';
import type { Target } from '../cpus.ts';
import type { Layer, RowWindow, Site } from '../form.ts';
import type { Requantizer } from '../requantize.ts';
import { requantizer } from '../requantize.ts';

export type Product = Layer<'product'>;

/** The weights of each filter. */
export function filtersOf({ geometry, weights }: Pick<Product, 'geometry' | 'weights'>): Int32Array[] {
  const fanIn = fanInOf(geometry);
  return upTo(geometry.outChannels).map((filter) =>
    weights.values.subarray(filter * fanIn, (filter + 1) * fanIn),
  );
}

export function largestNorm(filters: readonly ArrayLike<number>[]): number {
  return filters.reduce((largest: number, filter) => Math.max(largest, sumBy(filter, Math.abs)), 0);
}

/** Of the cells that the layer reads, and of the integers that they stand for. */
export function largestInput({ inputs }: Product): number {
  const { low, high, zero } = cellsOf(inputs[0]);
  return Math.max(-low, high, zero - low, high - zero);
}

export function reachOfProduct(layer: Product): number {
  return largestNorm(filtersOf(layer)) * largestInput(layer);
}

/** With `ofCells`, the sums are those of the cells as they lie, so that what a cell of 0 stands for is a bias. */
export function productRequantizer(
  layer: Product,
  { ofCells, turns }: { ofCells: boolean; turns: number },
  target: Target,
  site: Site,
): Requantizer {
  const { requant, output, inputs } = layer;
  const biases = ofCells
    ? filtersOf(layer).map((filter) => -cellsOf(inputs[0]).zero * sum(filter))
    : undefined;
  const reach = reachOfProduct(layer);
  return requantizer(
    { requant, quantization: output.quantization, reach, biases, count: output.size, turns },
    target,
    site,
  );
}

/** Whether the layer reads all of its input as one vector. */
export function isVectorProduct({ geometry: g }: Product): boolean {
  const extents = [g.height, g.width, g.outHeight, g.outWidth, g.kernelHeight, g.kernelWidth, g.groups];
  return extents.every((extent) => extent === 1) && g.padTop === 0 && g.padLeft === 0;
}

export function rowWindow(g: Geometry, isPooled = false): RowWindow {
  const size = (g.kernelHeight - 1) * g.dilationY + 1;
  return isPooled
    ? { size: size + g.strideY, stride: 2 * g.strideY, pad: g.padTop }
    : { size, stride: g.strideY, pad: g.padTop };
}

export function readsOf(layer: Product): RowWindow | 'whole' {
  return isVectorProduct(layer) ? 'whole' : rowWindow(layer.geometry, layer.isPooled);
}

/** A window along the rows or the columns. */
export class Axis {
  readonly extent: number;
  readonly outputs: number;
  readonly kernel: number;
  private readonly stride: number;
  private readonly dilation: number;
  private readonly pad: number;

  constructor(g: Geometry, along: 'rows' | 'columns') {
    [this.extent, this.outputs, this.kernel, this.stride, this.dilation, this.pad] =
      along === 'rows'
        ? [g.height, g.outHeight, g.kernelHeight, g.strideY, g.dilationY, g.padTop]
        : [g.width, g.outWidth, g.kernelWidth, g.strideX, g.dilationX, g.padLeft];
  }

  /** Where in the input a tap of an output lies. */
  input(output: string, tap: string | number): string {
    const start = times(output, this.stride);
    return typeof tap === 'number'
      ? plus(start, tap * this.dilation - this.pad)
      : plus(`${start} + ${times(tap, this.dilation)}`, -this.pad);
  }

  private outputsInside(tap: number): number {
    const places = upTo(this.outputs).map((output) => output * this.stride + tap * this.dilation - this.pad);
    return places.filter((place) => place >= 0 && place < this.extent).length;
  }

  /** The test that a place lies in the input, unless that tap, or any, always does. */
  inside(place: string, tap?: number): string | false {
    const taps = tap === undefined ? [0, this.kernel - 1] : [tap];
    return taps.some((each) => this.outputsInside(each) < this.outputs) && `within(${place}, ${this.extent})`;
  }

  /** The share of all taps that lie in the input. */
  get shareInside(): number {
    return sumBy(upTo(this.kernel), (tap) => this.outputsInside(tap)) / (this.kernel * this.outputs);
  }
}

export function axesOf(g: Geometry): [down: Axis, across: Axis] {
  return [new Axis(g, 'rows'), new Axis(g, 'columns')];
}

export function largestDivisor(number: number, most: number): number {
  return upTo(most + 1).findLast((divisor) => number % divisor === 0) ?? 1;
}
