// The loss terms that press a model towards a small file. They last for one stage.

import type { Shape } from '../../base/shape.ts';
import type { Graph, Step } from '../../graph/graph.ts';
import { Shapes } from '../../graph/shapes.ts';
import type { Convolution } from '../../ops/conv.ts';
import type { Dense } from '../../ops/dense.ts';
import { hasWeights, kindOf, weightShape } from '../../ops/operations.ts';
import { lasso } from './lasso.ts';
import { impose, type Model, stateOf } from './model.ts';
import { rate } from './rate.ts';
import { uniformQuantizer } from './uniform.ts';

interface Pressure {
  lasso?: number;
  /** The loss that 1,000 bytes are worth. It acts on layers that have a uniform quantizer. */
  rate?: number;
}

const BITS_PER_KILOBYTE = 8000;

/** What one row of a layer is applied to: a kernel's window, or the image that was flattened for a dense layer. */
function pictureOf({ nodes }: Graph, layer: Step & (Convolution | Dense), shapes: Shapes): Shape {
  let [source] = layer.inputs;
  if (layer.op === 'conv') {
    const [, ...window] = weightShape(layer, shapes.of(source));
    return window;
  }
  for (const node of nodes.toReversed())
    if (node.name === source && kindOf(node).values === 'view') [source] = node.inputs;
  return shapes.of(source);
}

/** The penalties see weights through the mask, so a layer must have its mask before it gets them. */
export function press(model: Model, pressureOn: (layer: string) => Pressure | undefined): void {
  const shapes = new Shapes(model.graph.input.shape, model.graph.nodes);
  for (const node of model.graph.nodes.filter(hasWeights)) {
    const { name } = node;
    const pressure = pressureOn(name);
    const rows = shapes.of(name)[2];
    if (pressure?.lasso) impose(model, lasso, name, 'weights', { strength: pressure.lasso, rows });
    const scales = stateOf(model, uniformQuantizer, name, 'weights')?.scales;
    if (!pressure?.rate || !scales) continue;
    const strength = pressure.rate / BITS_PER_KILOBYTE;
    impose(model, rate, name, 'weights', {
      strength,
      scales,
      picture: pictureOf(model.graph, node, shapes),
      age: 0,
    });
  }
}

export function liftPenalties(model: Model): void {
  model.constraints = model.constraints.filter(({ kind }) => kind !== lasso.name && kind !== rate.name);
}
