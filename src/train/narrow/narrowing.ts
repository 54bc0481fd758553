// Putting a model's layers into narrow formats to train in, and what that training costs.

import { planBlocks } from '../../backends/float/blocks.ts';
import { demand } from '../../base/errors.ts';
import { sizeOf } from '../../base/shape.ts';
import { type Block, blocksOf } from '../../graph/blocks.ts';
import { type Graph, INPUT, TRAINED_ROLES, tensorOf } from '../../graph/graph.ts';
import { roundScaled } from '../../kernels/rounding.ts';
import { hasWeights } from '../../ops/operations.ts';
import { constrainedWeights, constraintsOn, impose, type Model } from '../constraints/model.ts';
import { type NarrowState, narrow, roundingOf, wordsOf } from '../constraints/narrow.ts';
import type { ByOperation } from './energy.ts';
import type { NarrowFormat } from './formats.ts';

export interface Manner {
  truncates: boolean;
  perOperation: boolean;
}

function parametersOf({ node, norm }: Block): Float32Array[] {
  return [...new Set([node, norm ?? node])].flatMap(({ tensors }) =>
    TRAINED_ROLES.flatMap((role) => tensors[role] ?? []),
  );
}

function checkLayer(model: Model, name: string, format: NarrowFormat, block?: Block): void {
  demand(
    !block?.norm || block.norm.frozen,
    `layer "${name}" has a batch norm, whose running statistics would be wider than its format; leave it out under layers, or start from a .press file packed without normStatistics`,
  );
  demand(
    constraintsOn(model, name, 'products').length === 0,
    `layer "${name}" trains on approximate products, so it cannot take a format as well`,
  );
  demand(
    wordsOf(format) || !model.constraints.some(({ layer, role }) => layer === name && role === 'device'),
    `layer "${name}" trains on a device's faults, which hit fixed-point words; give it a format fixed(I,F) of up to 16 bits`,
  );
}

/** Rounds the parameters themselves, as earlier quantizers gave them, and takes those quantizers' place. */
export function narrowModel(model: Model, formats: ReadonlyMap<string, NarrowFormat>, manner: Manner): void {
  const blocks = new Map(blocksOf(model.graph).map((block) => [block.name, block]));
  const { truncates, perOperation } = manner;
  for (const name of [INPUT, ...blocks.keys()]) {
    const format = formats.get(name);
    if (!format) continue;
    const block = blocks.get(name);
    checkLayer(model, name, format, block);
    const state = { format, truncates };
    if (block && hasWeights(block.node)) {
      tensorOf(block.node, 'weights').set(constrainedWeights(model, block.node));
      impose(model, narrow, name, 'weights', state);
    }
    for (const values of block ? parametersOf(block) : []) roundScaled(roundingOf(state), values, values, 1);
    const tally = { steps: 0, samples: 0, values: 0, saturated: 0, updates: 0, vanished: 0 };
    impose(model, narrow, name, 'activations', { ...state, training: { perOperation, tally } });
  }
}

export type TrainingState = Required<NarrowState>;

/** The layers that are training in a narrow format, with the very states of their constraints. */
export function narrowLayers({ constraints }: Model): Map<string, TrainingState> {
  const found = constraints.filter(
    ({ kind, state }) => kind === narrow.name && (state as NarrowState).training,
  );
  return new Map(found.map(({ layer, state }) => [layer, state as TrainingState]));
}

/** The formats stay in force as plain quantizers, over whatever wide weights later training keeps. */
export function endNarrowTraining(model: Model): void {
  for (const [name, { format, truncates }] of narrowLayers(model))
    impose(model, narrow, name, 'activations', { format, truncates });
}

/**
 * The arithmetic of training on one sample, for each layer with weights: a multiplication and an addition for each
 * product forward and in either gradient, an addition for each term of a bias's gradient, and a multiplication and an
 * addition for each parameter in a step. The last layer also has the softmax's divisions.
 */
export function trainingOperations(graph: Graph, stepsPerSample: number): Map<string, ByOperation> {
  const planned = planBlocks(graph);
  const blocks = planned.filter(({ node }) => hasWeights(node));
  return new Map(
    blocks.map((block) => {
      const { node, shape, learnsInput } = block;
      const products = tensorOf(node, 'weights').length * shape[0] * shape[1];
      const parameters = parametersOf(block).reduce((sum, values) => sum + values.length, 0);
      const multiply = products * (learnsInput ? 3 : 2) + parameters * stepsPerSample;
      const add = multiply + (node.tensors.bias ? sizeOf(shape) : 0);
      const divide = block === blocks.at(-1) ? sizeOf(planned[planned.length - 1].shape) : 0;
      return [block.name, { add, multiply, divide }];
    }),
  );
}
