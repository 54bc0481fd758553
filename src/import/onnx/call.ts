// One node being imported: its inputs and attributes, checked as an operator asks for them.

import { ATTRIBUTE } from '../../backends/onnx/schema.ts';
import { demand } from '../../base/errors.ts';
import { axisIndex, dimsOf } from '../../base/layout.ts';
import type { Constant } from '../constant.ts';
import type { Draft, View } from '../draft.ts';
import type { OnnxNode } from './read.ts';
import { type ReadFile, readTensor } from './tensors.ts';

export type Value = View | Constant;
export type Operators = Record<string, (call: Call) => Value | Value[]>;

export interface Context {
  draft: Draft;
  opset: number;
  /** The file's batch size, or 1 if that is open. A view holds one sample's share of the first axis. */
  batch: number;
  readFile: ReadFile;
}

export function isView(value: Value): value is View {
  return 'source' in value;
}

export class Call implements Context {
  readonly draft: Draft;
  readonly opset: number;
  readonly batch: number;
  readonly readFile: ReadFile;
  readonly node: OnnxNode;
  private readonly inputs: readonly (Value | undefined)[];

  constructor(context: Context, node: OnnxNode, inputs: readonly (Value | undefined)[]) {
    ({ draft: this.draft, opset: this.opset, batch: this.batch, readFile: this.readFile } = context);
    this.node = node;
    this.inputs = inputs;
  }

  value(index = 0): Value {
    const value = this.inputs[index];
    demand(value, `its input ${index + 1} is missing`);
    return value;
  }

  values(): Value[] {
    return [this.value(), ...this.inputs.slice(1).map((_, index) => this.value(index + 1))];
  }

  view(index = 0): View {
    const value = this.value(index);
    demand(isView(value), `its input ${index + 1} must come from the model's input, and is a constant`);
    return value;
  }

  constant(index = 0): Constant {
    const value = this.value(index);
    demand(!isView(value), `its input ${index + 1} must be a constant, and depends on the model's input`);
    return value;
  }

  optional(index: number): Constant | undefined {
    return this.inputs[index] && this.constant(index);
  }

  /** The dims of an input as the file sees them, batch included. */
  dims(index = 0): number[] {
    const value = this.value(index);
    if (!isView(value)) return [...value.dims];
    return dimsOf(value).map((extent, axis) => (axis === 0 ? extent * this.batch : extent));
  }

  int(name: string, fallback: number): number {
    return this.node.attributes.get(name)?.integer(ATTRIBUTE.int) ?? fallback;
  }

  ints(name: string): number[] | undefined {
    return this.node.attributes.get(name)?.integers(ATTRIBUTE.ints);
  }

  float(name: string, fallback: number): number {
    const attribute = this.node.attributes.get(name);
    return attribute ? (attribute.floats(ATTRIBUTE.float)[0] ?? 0) : fallback;
  }

  /** Of an attribute that holds one float or a list of them. */
  floats(name: string): number[] {
    const attribute = this.node.attributes.get(name);
    return attribute ? [...attribute.floats(ATTRIBUTE.float), ...attribute.floats(ATTRIBUTE.floats)] : [];
  }

  text(name: string, fallback: string): string {
    return this.node.attributes.get(name)?.text(ATTRIBUTE.text) ?? fallback;
  }

  tensor(name: string): Constant | undefined {
    const attribute = this.node.attributes.get(name);
    return attribute && readTensor(attribute.message(ATTRIBUTE.tensor), this.readFile);
  }

  /** A list that older opsets give as an attribute and newer ones as an input. */
  list(name: string, index: number): number[] | undefined {
    const input = this.optional(index);
    return input ? Array.from(input.values) : this.ints(name);
  }

  /** Likewise a number. */
  number(name: string, index: number, fallback: number): number {
    return this.optional(index)?.values[0] ?? this.float(name, fallback);
  }

  /** An axis of the first input, counted from the front. */
  axis(axis: number, rank = this.dims().length): number {
    return axisIndex(axis, rank);
  }

  /** An axis along which the node mixes or moves values. */
  sampleAxis(axis: number): number {
    const index = this.axis(axis);
    this.keepsBatch(index > 0);
    return index;
  }

  keepsBatch(condition: boolean): void {
    const batched = this.batch > 1 && this.inputs.some((value) => value && isView(value));
    demand(condition || !batched, 'it works across the samples of a batch');
  }
}
