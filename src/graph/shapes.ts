// Shape inference. Every way of getting a graph passes through here, so a misfit has one message.

import { demand, InputError, unknownName, withContext } from '../base/errors.ts';
import type { Dims, Shape } from '../base/shape.ts';
import { folded, formatShape } from '../base/shape.ts';
import { outputDims } from '../ops/operations.ts';
import { INPUT, type Step } from './graph.ts';
import { NetworkSize } from './limits.ts';

/** The shape of every tensor of a graph, by the name of the step that makes it. */
export class Shapes {
  private readonly known: Map<string, Dims>;
  private readonly size = new NetworkSize();

  constructor(input: Shape, steps: readonly Step[] = []) {
    this.known = new Map([[INPUT, input]]);
    this.size.addTensor(input);
    for (const step of steps) this.add(step);
  }

  /** With all of its axes. */
  dimsOf(name: string): Dims {
    const dims = this.known.get(name);
    if (!dims) throw new InputError(unknownName('layer', name, [...this.known.keys()]));
    return dims;
  }

  of(name: string): Shape {
    return folded(this.dimsOf(name));
  }

  add(step: Step): Shape {
    return withContext(`layer "${step.name}"`, () => {
      demand(!this.known.has(step.name), 'the name is already taken');
      const dims = outputDims(
        step,
        step.inputs.map((name) => this.dimsOf(name)),
      );
      const usable = dims.every((extent) => Number.isSafeInteger(extent) && extent > 0);
      demand(usable, `its output would have the shape ${formatShape(dims)}`);
      this.size.addLayer(step, this.of(step.inputs[0]), folded(dims));
      this.known.set(step.name, dims);
      return folded(dims);
    });
  }
}
