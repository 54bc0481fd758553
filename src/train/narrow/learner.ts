// Training that keeps no number wider than its layer's format, as in Zhang et al., 2023, and TaxoNN (Hojabr et al.,
// 2020). As on such hardware, the gradients passed back are each sample's own; only a parameter's gradient is a mean.

import { hasFinish } from '../../backends/float/blocks.ts';
import { sizeOf } from '../../base/shape.ts';
import { INPUT } from '../../graph/graph.ts';
import { hasWeights } from '../../ops/operations.ts';
import type { Model } from '../constraints/model.ts';
import type { Loss } from '../feed.ts';
import { Learner, type Update } from '../learner.ts';
import type { Operations } from '../operations.ts';
import type { Rules } from '../optimizer.ts';
import { NarrowLayer } from './layer.ts';
import { narrowLayers } from './narrowing.ts';

function narrowOperations(wide: Operations, layers: ReadonlyMap<string, NarrowLayer>): Operations {
  return {
    operate(block, operands) {
      const layer = layers.get(block.name);
      const y =
        layer?.perOperation && block.geometry && hasWeights(block.node)
          ? layer.multiply(block, block.geometry, operands)
          : wide.operate(block, operands);
      return layer && !hasFinish(block) ? layer.output(y) : y;
    },
    finish(block, x, parameters) {
      const y = wide.finish(block, x, parameters);
      return layers.get(block.name)?.output(y) ?? y;
    },
  };
}

export class NarrowLearner {
  private readonly layers: ReadonlyMap<string, NarrowLayer>;
  private readonly learner: Learner;
  private readonly sampleSize: number;

  constructor(model: Model, operations: Operations, seed: number) {
    this.layers = new Map([...narrowLayers(model)].map(([name, state]) => [name, new NarrowLayer(state)]));
    this.learner = new Learner(model, narrowOperations(operations, this.layers), seed);
    this.sampleSize = sizeOf(model.graph.input.shape);
  }

  /** As `Learner.learn`. Layers with a format move by `rules`, and `updateWide` gets the others. */
  learn(inputs: Float32Array, lossOf: Loss, step: number, rules: Rules, updateWide: Update): number {
    const batch = inputs.length / this.sampleSize;
    for (const { tally } of this.layers.values()) {
      tally.steps++;
      tally.samples += batch;
    }
    this.layers.get(INPUT)?.round(inputs, 1, inputs);
    const summed: Loss = (outputs) => lossOf(outputs, true);
    const loss = this.learner.learn(inputs, summed, step, (parameter, gradient) => {
      const layer = this.layers.get(parameter.layer);
      if (layer) return layer.update(parameter, gradient, batch, rules(parameter));
      for (let at = 0; at < gradient.length; at++) gradient[at] /= batch;
      updateWide(parameter, gradient);
    });
    return loss / batch;
  }
}
