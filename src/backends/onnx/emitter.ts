// Writes the graph's operations as ONNX nodes. Between them, a vector is [batch, n] and anything else is
// [batch, channels, height, width].

import { gather, rowMajor, transposed } from '../../base/layout.ts';
import type { Pads, Shape } from '../../base/shape.ts';
import { addPads } from '../../base/shape.ts';
import { INPUT, type Input } from '../../graph/graph.ts';
import type { Geometry } from '../../kernels/geometry.ts';
import { overhangOf, weightShapeOf, windowOf } from '../../kernels/geometry.ts';
import { hasPads } from '../../ops/window.ts';
import type { Axis } from '../../program/gather.ts';
import type { Work } from '../../program/program.ts';
import { CLASSES_KEY, isVector } from '../exporting.ts';
import { type Attributes, OnnxWriter, type Values } from './write.ts';

const OPSET = 13;
const TO_CHANNELS_FIRST = [0, 3, 1, 2];
const TO_CHANNELS_LAST = [0, 2, 3, 1];
const OUTPUT = 'output';

export interface Tensor {
  name: string;
  shape: Shape;
}

type Product = Pick<Work<'product'>, 'geometry' | 'isDense'>;

/** A sample's axes at the model's input or output. A sequence has no height. */
function portDims([height, width, channels]: Shape, channelsFirst: boolean): number[] {
  const pixels = height > 1 ? [height, width] : width > 1 ? [width] : [];
  return channelsFirst ? [channels, ...pixels] : [...pixels, channels];
}

export class Emitter {
  readonly writer = new OnnxWriter();
  /** The layer being written, after which nodes and constants are named. */
  private layer = INPUT;
  private opset = OPSET;
  private readonly input: Input;

  constructor(input: Input) {
    this.input = input;
    this.writer.names.claim(INPUT);
  }

  /** Writes the whole model. Each step is given its inputs, and gives its output's name. */
  model(
    steps: readonly (Tensor & { inputs: readonly string[]; convert(inputs: Tensor[]): string })[],
    parts: { scale(raw: Tensor): string; close?(last: Tensor): string },
    classes?: readonly string[],
  ): Uint8Array {
    const { shape, channelsFirst } = this.input;

    let last: Tensor = { name: parts.scale({ name: this.enter(), shape }), shape };
    const tensors = new Map([[INPUT, last]]);
    for (const step of steps) {
      this.layer = step.name;
      const inputs = step.inputs.map((name) => tensors.get(name) as Tensor);
      last = { name: step.convert(inputs), shape: step.shape };
      tensors.set(step.name, last);
    }
    const result = this.channelsLast({ ...last, name: parts.close?.(last) ?? last.name });
    return this.writer.finish({
      opset: this.opset,
      input: { name: INPUT, dims: ['batch', ...portDims(shape, channelsFirst)] },
      output: {
        name: this.writer.node(OUTPUT, 'Identity', [result]),
        dims: ['batch', ...(isVector(last.shape) ? last.shape.slice(2) : last.shape)],
      },
      metadata: classes && { [CLASSES_KEY]: JSON.stringify(classes) },
    });
  }

  /** For an operator that came with a later opset than the usual one. */
  needs(opset: number): this {
    this.opset = Math.max(this.opset, opset);
    return this;
  }

  /** Named as PyTorch names them, which viewers group by layer. */
  node(op: string, inputs: readonly string[], attributes?: Attributes): string {
    return this.writer.node(`/${this.layer}/${op}`, op, inputs, attributes);
  }

  constant(role: string, values: Values, dims?: readonly number[]): string {
    return this.writer.tensor(`${this.layer}.${role}`, values, dims);
  }

  list(role: string, values: readonly number[]): string {
    return this.writer.integers(`${this.layer}.${role}`, values);
  }

  /** The dims under which `count` values, one or one for each channel, broadcast over a tensor. */
  channelDims(count: number, shape: Shape): number[] {
    if (count === 1) return [];
    return isVector(shape) ? [count] : [count, 1, 1];
  }

  /** The names of the two inputs of an add or a multiply, ready to broadcast. */
  operands([first, second]: readonly Tensor[]): string[] {
    return [first.name, isVector(first.shape) ? second.name : this.image(second)];
  }

  /** Canonical weights in ONNX's order. */
  weightsOf(
    { geometry, isDense }: Product,
    values: ArrayLike<number>,
  ): { dims: number[]; values: Float32Array } {
    const [outputs, rows, columns, inputs] = weightShapeOf(geometry);
    const layout = transposed(rowMajor([outputs, rows, columns, inputs]), TO_CHANNELS_FIRST);
    const dims = isDense ? [outputs, inputs] : [outputs, inputs, rows, columns];
    return { dims, values: gather(Float32Array.from(values), layout) };
  }

  /** `parameters` name the weights and perhaps a bias. */
  product(
    { geometry, isDense }: Product,
    input: Tensor,
    shape: Shape,
    parameters: readonly string[],
  ): string {
    if (isDense) return this.node('Gemm', [input.name, ...parameters], { transB: 1 });
    const { kernel, stride, pads } = windowOf(geometry);
    const { dilationY, dilationX, groups } = geometry;
    const attributes = {
      kernel_shape: kernel,
      strides: stride,
      dilations: [dilationY, dilationX],
      pads,
      group: groups,
    };
    return this.settle(this.node('Conv', [this.image(input), ...parameters], attributes), shape);
  }

  /** The largest value, unless `countPads` says how to average. */
  pool(geometry: Geometry, input: Tensor, shape: Shape, countPads?: boolean): string {
    const { kernel, stride, pads } = windowOf(geometry);
    // Runtimes disagree on ceil mode, so it is written as pads.
    const overhang = overhangOf(geometry);
    const window = { kernel_shape: kernel, strides: stride, pads: addPads(pads, overhang) };
    const image = this.image(input);
    if (countPads === undefined) return this.settle(this.node('MaxPool', [image], window), shape);
    // The pads may count towards an average, but the overhang never does.
    const pooled =
      countPads && hasPads(overhang)
        ? this.node('AveragePool', [this.pad(image, pads)], { ...window, pads: overhang })
        : this.node('AveragePool', [image], { ...window, count_include_pad: Number(countPads) });
    return this.settle(pooled, shape);
  }

  padded(pads: Pads, input: Tensor, shape: Shape): string {
    return this.settle(this.pad(this.image(input), pads), shape);
  }

  selected(axis: Axis, indices: readonly number[], input: Tensor, shape: Shape): string {
    const listed = this.constant('indices', Int32Array.from(indices));
    return this.settle(this.node('Gather', [this.image(input), listed], { axis: [2, 3, 1][axis] }), shape);
  }

  reshaped(input: Tensor, shape: Shape): string {
    return this.fromChannelsLast(this.channelsLast(input), shape);
  }

  joined(inputs: readonly Tensor[]): string {
    return this.node(
      'Concat',
      inputs.map(({ name }) => name),
      { axis: 1 },
    );
  }

  private pad(image: string, [top, left, bottom, right]: Pads): string {
    return this.node('Pad', [image, this.list('pads', [0, 0, top, left, 0, 0, bottom, right])]);
  }

  private reshape(name: string, dims: readonly number[]): string {
    return this.node('Reshape', [name, this.list('shape', [-1, ...dims])]);
  }

  private image({ name, shape }: Tensor): string {
    return isVector(shape) ? this.reshape(name, [shape[2], 1, 1]) : name;
  }

  private settle(image: string, shape: Shape): string {
    return isVector(shape) ? this.node('Flatten', [image]) : image;
  }

  private channelsLast({ name, shape }: Tensor): string {
    return isVector(shape) ? name : this.node('Transpose', [name], { perm: TO_CHANNELS_LAST });
  }

  private fromChannelsLast(name: string, shape: Shape): string {
    if (isVector(shape)) return this.node('Flatten', [name]);
    return this.node('Transpose', [this.reshape(name, shape)], { perm: TO_CHANNELS_FIRST });
  }

  private enter(): string {
    const { shape, channelsFirst } = this.input;
    const [height, width, channels] = shape;
    if (isVector(shape)) return INPUT;
    if (channelsFirst) return height > 1 ? INPUT : this.reshape(INPUT, [channels, height, width]);
    return this.fromChannelsLast(INPUT, shape);
  }
}
