// One forward and backward pass of a constrained model, on the TF.js tape.

import * as tf from '@tensorflow/tfjs-core';
import { hasFinish, type PlannedBlock, planBlocks } from '../backends/float/blocks.ts';
import { streamKey } from '../base/random.ts';
import { sizeOf } from '../base/shape.ts';
import { type GraphNode, INPUT, TRAINED_ROLES, tensorOf } from '../graph/graph.ts';
import { OUTPUT_UNITS } from '../graph/meaning.ts';
import { alignedFloats } from '../kernels/buffers.ts';
import type { FloatForm, TensorRole } from '../ops/operation.ts';
import { kindOf } from '../ops/operations.ts';
import type { Constraint } from './constraints/constraint.ts';
import { constraintsOn, type Model } from './constraints/model.ts';
import type { Loss } from './feed.ts';
import { operateWith } from './fused-operations.ts';
import { buffers, hostOperation, tensorOver, valuesOf } from './host-backend.ts';
import type { Operations } from './operations.ts';

/** An array that the optimizer updates. */
export interface Parameter {
  /** Unique, and the same in a resumed run. */
  name: string;
  layer: string;
  role: TensorRole | 'constraint';
  values: Float32Array;
}

export type Update = (parameter: Parameter, gradient: Float32Array) => void;

/** A tensor of the graph. `versions` holds its values, and then what each constraint in turn makes of them. */
interface Trained extends Parameter {
  constraints: Constraint[];
  versions: Float32Array[];
  isUnits: boolean;
}

function constrained(x: tf.Tensor, constraint: Constraint, step: number): tf.Tensor {
  return hostOperation([x], x.shape, ([values]) => {
    const output = buffers.take(values.length);
    constraint.apply?.(values, output, step);
    const gradients = (dy: Float32Array): Float32Array[] => {
      if (!constraint.backward) return [dy];
      const dx = buffers.takeOver(dy);
      if (dx !== dy) dx.set(dy);
      constraint.backward(values, dx);
      return [dx];
    };
    return { output, gradients };
  });
}

function lossOnTape(outputs: tf.Tensor, lossOf: Loss): tf.Tensor {
  return hostOperation([outputs], [], ([values]) => {
    const { loss, gradient } = lossOf(values);
    return { output: Float32Array.of(loss), gradients: ([dy]) => [gradient.map((value) => value * dy)] };
  });
}

export class Learner {
  private readonly model: Model;
  private readonly operations: Operations;
  private readonly seed: number;
  private readonly blocks: PlannedBlock[];
  private readonly trained: Trained[];

  constructor(model: Model, operations: Operations, seed: number) {
    this.model = model;
    this.operations = operations;
    this.seed = seed;
    this.blocks = planBlocks(model.graph);
    this.trained = this.blocks.flatMap((block) => {
      const nodes = new Set([block.node, block.norm ?? block.node]);
      return [...nodes].flatMap((node) =>
        TRAINED_ROLES.filter((role) => node.tensors[role]).map((role) => this.track(block, node, role)),
      );
    });
  }

  /** Takes scaled inputs, hands each parameter's gradient to `update`, and returns the loss. */
  learn(inputs: Float32Array, lossOf: Loss, step: number, update: Update): number {
    const loss = tf.tidy(() => {
      const tensors = new Map(this.trained.map((trained) => [trained.name, this.constrain(trained, step)]));
      const objective = (): tf.Tensor => lossOnTape(this.forward(inputs, tensors, step), lossOf);
      const { value, grads } = tf.engine().gradients(objective, [...tensors.values()]);
      let total = valuesOf(value)[0];
      this.trained.forEach((trained, index) => {
        // A branch that never reaches the output has no gradient.
        if (grads[index]) total += this.descend(trained, valuesOf(grads[index]), update);
      });
      return total;
    });
    for (const { parameter, layer, site, kind, afterUpdate } of this.model.constraints) {
      if (parameter)
        update(
          { name: `${layer}.${site}.${kind}`, layer, role: 'constraint', values: parameter.values },
          parameter.gradient,
        );
      if (site !== 'weights') afterUpdate?.();
    }
    for (const { constraints, values } of this.trained)
      for (const constraint of constraints) constraint.afterUpdate?.(values);
    return loss;
  }

  private track(block: PlannedBlock, node: GraphNode, role: TensorRole): Trained {
    const values = tensorOf(node, role);
    const constraints = role === 'weights' ? constraintsOn(this.model, block.name, 'weights') : [];
    const versions = [values];
    for (const { apply } of constraints)
      versions.push(apply ? alignedFloats(values.length) : versions[versions.length - 1]);
    return {
      name: `${block.name}.${role}`,
      layer: block.name,
      role,
      values,
      constraints,
      versions,
      isUnits: node.name === OUTPUT_UNITS,
    };
  }

  private constrain({ constraints, versions }: Trained, step: number): tf.Tensor {
    constraints.forEach((constraint, index) => {
      constraint.apply?.(versions[index], versions[index + 1], step);
    });
    return tensorOver(versions[constraints.length], [versions[0].length]);
  }

  /** Carries a gradient back through the tensor's constraints to the optimizer. Returns their loss terms. */
  private descend(trained: Trained, gradient: Float32Array, update: Update): number {
    const { constraints, versions } = trained;
    let penalty = 0;
    for (let index = constraints.length - 1; index >= 0; index--) {
      constraints[index].backward?.(versions[index], gradient);
      penalty += constraints[index].penalty?.(versions[index], gradient) ?? 0;
    }
    const isFrozen = constraints.some((constraint) => constraint.freezesWeights);
    if (!isFrozen && !trained.isUnits) update(trained, gradient);
    return penalty;
  }

  private forward(inputs: Float32Array, tensors: Map<string, tf.Tensor>, step: number): tf.Tensor {
    const activations = new Map<string, tf.Tensor>();
    const publish = (name: string, x: tf.Tensor): tf.Tensor => {
      const result = constraintsOn(this.model, name, 'activations').reduce(
        (y, constraint) => constrained(y, constraint, step),
        x,
      );
      activations.set(name, result);
      return result;
    };
    const { shape } = this.model.graph.input;
    let latest = publish(INPUT, tensorOver(inputs, [inputs.length / sizeOf(shape), ...shape]));
    for (const block of this.blocks) {
      const [weights, bias, gamma, beta] = TRAINED_ROLES.map((role) => tensors.get(`${block.name}.${role}`));
      const operands = block.inputs.map((name) => activations.get(name) as tf.Tensor);
      const x = this.operate(block, weights ? [...operands, weights] : operands, step);
      latest = publish(
        block.name,
        hasFinish(block)
          ? this.operations.finish(block, x, { bias, norm: gamma && beta && { gamma, beta } })
          : x,
      );
    }
    return latest;
  }

  private operate(block: PlannedBlock, operands: tf.Tensor[], step: number): tf.Tensor {
    const { node, name, inputShapes: inputs, shape: output } = block;
    const kind = kindOf(node);
    const form = kind.isRandom
      ? kind.floats(node, { inputs, output }, streamKey(this.seed, node.op, name, step))
      : block.form;
    if (!form) return operands[0];
    if (kind.isRandom) return operateWith(form, block, operands);
    const multiply = constraintsOn(this.model, name, 'products').at(-1)?.multiply;
    if (!multiply) return this.operations.operate(block, operands);
    const firstSample = step * operands[0].shape[0];
    const forward: FloatForm['forward'] = ([input, weights], out) =>
      multiply({ block, input, weights, out, firstSample }, step);
    return operateWith({ ...form, forward }, block, operands);
  }
}
