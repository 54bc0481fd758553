// Collects a graph's nodes while an importer walks a file, and puts values into the order a node needs.

import { demand } from '../base/errors.ts';
import {
  checkDims,
  dimsOf,
  inverse,
  isRowMajor,
  type Layout,
  offsetsOf,
  reshaped,
  rowMajor,
  storedOrder,
  storedPlaces,
  transposed,
} from '../base/layout.ts';
import type { Shape } from '../base/shape.ts';
import { folded, formatShape, sameShape, sizeOf } from '../base/shape.ts';
import { type GraphNode, INPUT } from '../graph/graph.ts';
import type { Operation } from '../ops/operations.ts';
import { hasWeights, outputDims, weightShape } from '../ops/operations.ts';
import type { InputForm } from './scaling.ts';

/** One sample of an array as the file sees it, lying in the output of the node `source`. */
export interface View extends Layout {
  source: string;
}

/** Until the graph is finished, `name` is a serial number and `label` is the file's name for the node. */
export type DraftNode = GraphNode & { label?: string };

/** A view of a node that holds an array of `dims` with its axes stored in `order`. */
export function viewOf(source: string, dims: readonly number[], order: readonly number[]): View {
  return { source, ...transposed(rowMajor(order.map((axis) => dims[axis])), inverse(order)) };
}

/** The rows, columns and channels of `from` that give a layout, if it is such a selection. */
function selectionOf(layout: Layout, from: Shape, to: Shape): number[][] | undefined {
  const split = reshaped(layout, to);
  if (!split) return undefined;
  const strides = [from[1] * from[2], from[2], 1];
  const lists = split.axes.map((offsets, axis) => {
    const first = Math.floor(split.base / strides[axis]) % from[axis];
    return Array.from(offsets, (offset) => first + offset / strides[axis]);
  });
  const fits = lists.every((list, axis) =>
    list.every((index) => Number.isInteger(index) && index >= 0 && index < from[axis]),
  );
  return fits ? lists : undefined;
}

/** A small file may not ask for much memory: so many values in all, and so many more for each byte it has. */
const FREE_VALUES = 2 ** 25;
const VALUES_PER_BYTE = 8;
/** Putting places in order takes several lists of them. */
const VALUES_PER_PLACE = 8;

export class Draft {
  readonly form: InputForm;
  readonly nodes: DraftNode[] = [];
  /** The name for the next node that computes something. */
  label: string | undefined;
  private readonly shapes: Map<string, Shape>;
  private allowance = FREE_VALUES;

  constructor(form: InputForm) {
    checkDims(form.shape);
    demand(sizeOf(form.shape) > 0, `the input has the empty shape ${formatShape(form.shape)}`);
    this.form = form;
    this.shapes = new Map([[INPUT, form.shape]]);
  }

  /** The graph's input, as an array of the dims that the file declares. */
  input(dims: readonly number[]): View {
    const stored = { source: INPUT, ...rowMajor(this.form.shape) };
    return this.reshape(this.form.channelsFirst ? transposed(stored, [2, 0, 1]) : stored, dims);
  }

  /** Records that so many bytes of the model were read. */
  credit(bytes: number): void {
    this.allowance += VALUES_PER_BYTE * bytes;
  }

  /** Records that so many values were made. */
  charge(values: number): void {
    this.allowance -= values;
    demand(this.allowance >= 0, 'the model would take far more memory than its files do');
  }

  /** Records that a view was made. */
  chargeFor({ axes }: View): void {
    for (const { length } of axes) this.charge(length);
  }

  /** The places along an axis in stored order, charged for before they are listed. */
  placesAlong(view: View, axis: number): number[] {
    this.charge(VALUES_PER_PLACE * view.axes[axis].length);
    return storedPlaces(view, axis);
  }

  shapeOf(source: string): Shape {
    return this.shapes.get(source) as Shape;
  }

  add(operation: Operation, inputs: readonly string[], tensors: GraphNode['tensors'] = {}): string {
    const shapes = inputs.map((input) => this.shapeOf(input));
    const shape = folded(outputDims(operation, shapes));
    checkDims(shape);
    demand(sizeOf(shape) > 0, `its output would have the shape ${formatShape(shape)}`);
    if (hasWeights(operation)) {
      const fits = tensors.weights?.length === sizeOf(weightShape(operation, shapes[0]));
      demand(fits, `its weights do not fit its ${formatShape(shapes[0])} input`);
    }
    for (const [role, values] of Object.entries(tensors)) {
      this.charge(values.length);
      const fits = role === 'weights' || values.length === shape[2];
      demand(fits, `it has ${values.length} values of ${role} for ${shape[2]} channels`);
      demand(values.every(Number.isFinite), `there is a NaN or an infinity in its ${role}`);
    }
    if (operation.op === 'select') this.charge(operation.indices.length);
    const name = `#${this.nodes.length}`;
    const moves = ['reshape', 'select', 'pad'].includes(operation.op);
    this.nodes.push({ ...operation, name, inputs, tensors, label: moves ? undefined : this.label });
    if (!moves) this.label = undefined;
    this.shapes.set(name, shape);
    return name;
  }

  /** A node of the given shape that holds the view's elements in row-major order. Usually it is the source. */
  store(view: View, shape: Shape): string {
    if (this.isStored(view)) return this.reshapeNode(view.source, shape);
    this.charge(sizeOf(shape));
    const from = this.shapeOf(view.source);
    const selection = selectionOf(view, from, shape) ?? selectionOf(view, from, this.shapeFor(view));
    if (selection) {
      const rows = this.select(view.source, 0, selection[0]);
      return this.reshapeNode(this.select(this.select(rows, 1, selection[1]), 2, selection[2]), shape);
    }
    const vector = this.reshapeNode(view.source, [1, 1, sizeOf(from)]);
    return this.reshapeNode(this.select(vector, 2, Array.from(offsetsOf(view))), shape);
  }

  reshape(view: View, dims: readonly number[]): View {
    if (!isRowMajor(view)) this.charge(sizeOf(dimsOf(view)));
    const moved = reshaped(view, dims) ?? reshaped(this.tidy(view), dims);
    return moved ?? { source: this.store(view, [1, 1, sizeOf(dims)]), ...rowMajor(dims) };
  }

  /** The shape in which to store a view as it stands, with `channels` channels if that is given. */
  shapeFor(view: View, channels?: number): Shape {
    const stored = this.shapeOf(view.source);
    if (this.isStored(view) && (channels ?? stored[2]) === stored[2]) return stored;
    const dims = [1, 1, ...dimsOf(view)];
    return [sizeOf(dims.slice(0, -2)), dims[dims.length - 2], dims[dims.length - 1]];
  }

  /** Stores the views with `axis` as their channels, and gives a view of the node that `make` builds on them. */
  alongChannels(views: readonly View[], axis: number, make: (sources: string[]) => string): View {
    const dims = dimsOf(views[0]);
    const order = [...storedOrder(views[0]).filter((other) => other !== axis), axis];
    const [height, width] = this.shapeFor(transposed(views[0], order), dims[axis]);
    const source = make(
      views.map((view) => this.store(transposed(view, order), [height, width, view.axes[axis].length])),
    );
    return viewOf(source, dims.with(axis, this.shapeOf(source)[2]), order);
  }

  /** Whether the view is the whole of its source, in the source's order. */
  isStored(view: View): boolean {
    return sizeOf(dimsOf(view)) === sizeOf(this.shapeOf(view.source)) && isRowMajor(view);
  }

  /** Puts the places along each axis in order, and leaves the axes where they are stored. */
  private tidy(view: View): View {
    const order = storedOrder(view);
    const ordered = transposed(view, order);
    return viewOf(this.store(ordered, this.shapeFor(ordered)), dimsOf(view), order);
  }

  private reshapeNode(source: string, shape: Shape): string {
    return sameShape(this.shapeOf(source), shape) ? source : this.add({ op: 'reshape', shape }, [source]);
  }

  private select(source: string, axis: 0 | 1 | 2, indices: number[]): string {
    const whole =
      indices.length === this.shapeOf(source)[axis] && indices.every((index, place) => index === place);
    return whole ? source : this.add({ op: 'select', axis, indices }, [source]);
  }
}
