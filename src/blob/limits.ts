// What a file may ask of memory and time. The reader checks each layer before it allocates anything for it.
import { InputError } from '../base/errors.ts';
import { hasWeights, type Shape } from '../graph/graph.ts';
import { sizeOf, weightShape } from '../graph/shapes.ts';
import type { Edge, IntegerLayer } from './integer-graph.ts';

export const MOST_LAYERS = 2 ** 14;
const MOST_EDGE_VALUES = 2 ** 26;
const MOST_VALUES = 2 ** 28;
/** Output steps, thresholds and tables, which the engine derives at load. */
const MOST_CONSTANTS = 2 ** 23;
const TABLED = ['elu', 'sigmoid', 'tanh', 'softmax'];
const MOST_OPERATIONS = 2 ** 38;
/** It keeps every sum below 2^53, where doubles are exact. */
const MOST_FAN_IN = 2 ** 22;
const MOST_WEIGHTS = 2 ** 28;
/** Zeros take next to no bits, so without these a tiny file could ask for gigabytes. */
const FREE_WEIGHTS = 2 ** 24;
const WEIGHTS_PER_BYTE = 2 ** 12;

export function checkLimit(what: string, amount: number, limit: number): void {
  if (amount > limit) throw new InputError(`the network is too large: ${amount} ${what}, over ${limit}`);
}

export class Limits {
  private readonly mostWeights: number;
  private values = 0;
  private constants = 0;
  private weights = 0;
  private operations = 0;

  constructor(fileBytes: number) {
    this.mostWeights = Math.min(MOST_WEIGHTS, FREE_WEIGHTS + WEIGHTS_PER_BYTE * fileBytes);
  }

  addEdge(shape: Shape, edge: Edge): void {
    this.values += sizeOf(shape);
    this.constants += shape[2] * (edge.codebook?.length ?? 1);
    checkLimit('values on one edge', sizeOf(shape), MOST_EDGE_VALUES);
    checkLimit('values on all edges', this.values, MOST_VALUES);
    checkLimit('derived constants', this.constants, MOST_CONSTANTS);
  }

  addLayer(operation: IntegerLayer, inputEdge: Edge, input: Shape, output: Shape): void {
    if (TABLED.includes(operation.op)) this.constants += 2 ** inputEdge.bits;
    this.addEdge(output, operation.edge);
    let fanIn = 1;
    if ('kernel' in operation) {
      const { kernel, stride, pads } = operation;
      const padded = (axis: 0 | 1): number => input[axis] + pads[axis] + pads[axis + 2];
      const dilation = operation.op === 'conv' ? operation.dilation : [];
      checkLimit('values in a padded input', padded(0) * padded(1) * input[2], MOST_EDGE_VALUES);
      checkLimit('pixels in one step', Math.max(...stride, ...dilation), 2 ** 16);
      fanIn = sizeOf(kernel);
    }
    if (hasWeights(operation)) {
      fanIn = sizeOf(weightShape(operation, input).slice(1));
      this.weights += fanIn * output[2];
      checkLimit('weights', this.weights, this.mostWeights);
    }
    this.operations += fanIn * sizeOf(output);
    checkLimit('terms in one sum', fanIn, MOST_FAN_IN);
    checkLimit('operations for one sample', this.operations, MOST_OPERATIONS);
  }
}
