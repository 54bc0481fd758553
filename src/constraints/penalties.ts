// The loss terms that press a model towards a small file. They last for one stage.
import { Shapes } from '../graph/shapes.ts';
import { grid } from './grid.ts';
import { lasso } from './lasso.ts';
import { impose, type Model, stateOf, weightLayers } from './model.ts';
import { rate } from './rate.ts';

export interface Pressure {
  lasso?: number;
  /** The loss that 1,000 bytes are worth. It acts on layers that have a grid. */
  rate?: number;
}

const BITS_PER_KILOBYTE = 8000;

/** The penalties see weights through the mask, so a layer must have its mask before it gets them. */
export function press(model: Model, pressureOn: (layer: string) => Pressure | undefined): void {
  const shapes = new Shapes(model.graph.input.shape, model.graph.nodes);
  for (const { name } of weightLayers(model)) {
    const pressure = pressureOn(name);
    const rows = shapes.of(name)[2];
    if (pressure?.lasso) impose(model, lasso, name, 'weights', { strength: pressure.lasso, rows });
    const scales = stateOf(model, grid, name, 'weights')?.scales;
    if (!pressure?.rate || !scales) continue;
    const steps = Float32Array.from({ length: rows }, (_, row) => scales[row % scales.length]);
    impose(model, rate, name, 'weights', { strength: pressure.rate / BITS_PER_KILOBYTE, steps });
  }
}

export function liftPenalties(model: Model): void {
  model.constraints = model.constraints.filter(({ kind }) => kind !== lasso.name && kind !== rate.name);
}
