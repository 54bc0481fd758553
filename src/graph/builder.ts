// Builds a fresh graph node by node, with seeded initial weights.

import { randomStream } from '../base/random.ts';
import type { Pads, Pair, Shape } from '../base/shape.ts';
import { sizeOf } from '../base/shape.ts';
import type { Operation } from '../ops/operations.ts';
import { parametersOf } from '../ops/operations.ts';
import { samePads } from '../ops/window.ts';
import { defaultNames, type Graph, type GraphNode, INPUT, type Input } from './graph.ts';
import { Shapes } from './shapes.ts';

export interface Placement {
  name?: string;
  /** The nodes to read; the latest one by default. */
  from?: readonly string[];
}

interface WindowOptions extends Placement {
  kernel: number | Pair;
  stride?: number | Pair;
  /** `same` pads so that the output has ceil(input / stride) pixels, with an odd one after the image. */
  padding?: 'same' | 'valid' | number | Pair | Pads;
}

export interface ConvolutionOptions extends WindowOptions {
  filters: number;
  dilation?: number | Pair;
  groups?: number;
  bias?: boolean;
}

interface PoolOptions extends WindowOptions {
  ceil?: boolean;
  countPads?: boolean;
}

function pairOf(value: number | Pair): Pair {
  return typeof value === 'number' ? [value, value] : value;
}

function padsOf(
  padding: WindowOptions['padding'],
  input: Shape,
  kernel: Pair,
  stride: Pair,
  dilation: Pair,
): Pads {
  if (padding === undefined || padding === 'valid') return [0, 0, 0, 0];
  if (typeof padding === 'number') return [padding, padding, padding, padding];
  if (padding === 'same') return samePads(input, kernel, stride, dilation, true);
  return padding.length === 2 ? [...padding, ...padding] : padding;
}

/** Each method appends one node and returns its name. */
export class GraphBuilder {
  readonly graph: Graph;
  private readonly seed: number;
  private readonly shapes: Shapes;
  private readonly nextName = defaultNames();

  constructor(input: Input, seed: number) {
    this.graph = { input, nodes: [] };
    this.seed = seed;
    this.shapes = new Shapes(input.shape);
  }

  get latest(): string {
    return this.graph.nodes.at(-1)?.name ?? INPUT;
  }

  /** The shape that a node placed so would read. */
  shapeAt({ from }: Placement = {}): Shape {
    return this.shapes.of(from?.[0] ?? this.latest);
  }

  add(operation: Operation, placement: Placement = {}, bias = true): string {
    const usual = this.nextName(operation.op);
    const node: GraphNode = {
      ...operation,
      name: placement.name ?? usual,
      inputs: placement.from ?? [this.latest],
      tensors: {},
    };
    const channels = this.shapes.add(node)[2];
    const random = randomStream(this.seed, 'weights', this.graph.nodes.length);
    for (const [role, { length, initial, optional }] of parametersOf(node, this.shapeAt(placement))) {
      const bound = Math.sqrt(channels / length);
      const value = (): number => (initial === 'random' ? (2 * random() - 1) * bound : initial);
      if (bias || !optional) node.tensors[role] = new Float32Array(length).map(value);
    }
    this.graph.nodes.push(node);
    return node.name;
  }

  conv(options: ConvolutionOptions): string {
    const [kernel, stride, dilation] = [options.kernel, options.stride ?? 1, options.dilation ?? 1].map(
      pairOf,
    );
    const pads = padsOf(options.padding, this.shapeAt(options), kernel, stride, dilation);
    const { filters, groups = 1 } = options;
    return this.add({ op: 'conv', filters, groups, kernel, stride, dilation, pads }, options, options.bias);
  }

  dense(units: number, options: Placement & { bias?: boolean } = {}): string {
    return this.add({ op: 'dense', units }, options, options.bias);
  }

  pool(op: 'maxPool' | 'averagePool', options: PoolOptions): string {
    const [kernel, stride] = [options.kernel, options.stride ?? options.kernel].map(pairOf);
    const pads = padsOf(options.padding, this.shapeAt(options), kernel, stride, [1, 1]);
    const { ceil = false, countPads = false } = options;
    return this.add({ op, kernel, stride, pads, ceil, countPads }, options);
  }

  globalPool(op: 'maxPool' | 'averagePool', placement: Placement = {}): string {
    const [height, width] = this.shapeAt(placement);
    return this.pool(op, { ...placement, kernel: [height, width], stride: 1 });
  }

  batchNorm(placement?: Placement): string {
    return this.add({ op: 'batchNorm', epsilon: 1e-5, frozen: false }, placement);
  }

  relu(placement?: Placement): string {
    return this.add({ op: 'clamp', low: 0 }, placement);
  }

  flatten(placement?: Placement): string {
    return this.add({ op: 'reshape', shape: [1, 1, sizeOf(this.shapeAt(placement))] }, placement);
  }
}
