// What each kind of layer's sums stand for, and so its output step. The engine and the exports share it.
import type { Edge, IntegerLayer } from '../blob/integer-graph.ts';
import { powerOfTwo } from '../base/rounding.ts';
import type { Shape } from '../graph/graph.ts';
import { geometryOf, poolDivisors } from '../kernels/geometry.ts';
import { addConstants, type OutputStep, outputStep, poolConstants } from '../program/requantization.ts';
import { softmaxUnit } from '../program/softmax.ts';

export interface Port {
  edge: Edge;
  shape: Shape;
}

/** The real value of a sum of 1, before the layer's own gains: one for all channels, or one for each. */
function unitsOf(layer: IntegerLayer, inputs: readonly Port[]): number[] {
  const [{ edge, shape }, other] = inputs;
  switch (layer.op) {
    case 'add':
      return [layer.edge.scale / powerOfTwo(addConstants([edge, other.edge], layer.edge).shift)];
    case 'multiply':
      return [edge.scale * other.edge.scale];
    case 'concat':
      return inputs.flatMap((input) => new Array<number>(input.shape[2]).fill(input.edge.scale));
    case 'averagePool':
      return [edge.scale / poolConstants(poolDivisors(geometryOf(layer, shape), layer.countPads)).divisor];
    case 'softmax':
      return [softmaxUnit(layer.log)];
    default:
      return [edge.scale];
  }
}

/** The output step of a layer that makes sums. */
export function stepOf(layer: IntegerLayer, inputs: readonly Port[]): OutputStep {
  const { gain, bias = [], edge, bounds } = layer;
  const units = unitsOf(layer, inputs);
  return outputStep(gain ? Array.from(gain, (value) => value * units[0]) : units, bias, edge, bounds);
}
