// Between a model in training and an integer graph: constraints become number formats, and back.

import type { IntegerGraph } from '../../format/integer-graph.ts';
import { lift } from '../../format/lift.ts';
import type { Formats } from '../../format/number-formats.ts';
import type { GraphNode } from '../../graph/graph.ts';
import { INPUT, tensorOf } from '../../graph/graph.ts';
import { Shapes } from '../../graph/shapes.ts';
import { type LowerOptions, lower } from '../../lower/lower.ts';
import { hasWeights, keepsFormat, weightShape } from '../../ops/operations.ts';
import { codebook } from './codebook.ts';
import { codedLayers, codedWeights } from './coded.ts';
import type { ConstraintSite, NumberFormat } from './constraint.ts';
import { narrowWords, pinnedLayers } from './fault-training.ts';
import { formatOn } from './float-device.ts';
import { mask } from './mask.ts';
import { arithmeticOf, constrainedGraph, constraintsOn, impose, type Model, weightLayers } from './model.ts';
import { maskOf } from './shrinking.ts';
import { uniformQuantizer } from './uniform.ts';

export function formatsOf(model: Model): Formats {
  const formats: Formats = { weights: new Map(), activations: new Map() };
  for (const constraint of model.constraints) {
    const format = constraint.format?.();
    if (!format) continue;
    const { bits, signed, scales, codebook, zeroPoint } = format;
    if (constraint.site === 'weights') formats.weights.set(constraint.layer, { bits, scales, codebook });
    else
      formats.activations.set(constraint.layer, {
        bits,
        signed,
        scale: scales[0],
        codebook,
        ...(zeroPoint && { zeroPoint }),
      });
  }
  return formats;
}

export function lowerModel(given: Model, options: LowerOptions): IntegerGraph {
  const model = { ...given, constraints: [...given.constraints] };
  for (const node of weightLayers(model)) narrowWords(model, node);
  // Activations get the ranges that they have on the device that the model was trained for.
  const onDevice = model.constraints.some(({ role }) => role === 'device');
  const calibrated = onDevice ? constrainedGraph(model, 'device') : undefined;
  const arithmetic = onDevice ? arithmeticOf(model, 'device') : undefined;
  const lowered = lower(constrainedGraph(model), formatsOf(model), { ...options, calibrated, arithmetic });
  const [pinned, coded] = [pinnedLayers(model), codedLayers(model)];
  const shapes = new Shapes(lowered.input.shape, lowered.layers);
  const layers = lowered.layers.map((layer) => {
    const state = coded.get(layer.name);
    if (!state || !hasWeights(layer) || !layer.weights)
      return pinned.has(layer.name) ? { ...layer, pinned: true } : layer;
    const weights = codedWeights(state, layer.weights, weightShape(layer, shapes.of(layer.inputs[0])));
    return { ...layer, weights, ...(state.fittedAt !== undefined && { pinned: true }) };
  });
  return { ...lowered, layers };
}

export function imposeFormat(model: Model, layer: string, site: ConstraintSite, format: NumberFormat): void {
  const { bits, signed, scales, zeroPoint } = format;
  if (!format.codebook)
    impose(model, uniformQuantizer, layer, site, { bits, signed, scales, ...(zeroPoint && { zeroPoint }) });
  else
    impose(model, codebook, layer, site, {
      bits,
      signed,
      scale: scales[0],
      entries: [...format.codebook],
      clamp: false,
    });
}

/** A trainable model with the file's formats, whose zeros count as pruned. */
export function liftModel(integerGraph: IntegerGraph): Model {
  const { graph, formats } = lift(integerGraph);
  const model: Model = { graph, constraints: [] };
  for (const node of weightLayers(model)) {
    impose(model, mask, node.name, 'weights', {
      kept: tensorOf(node, 'weights').map((weight) => (weight === 0 ? 0 : 1)),
    });
  }
  for (const [layer, format] of formats.weights)
    imposeFormat(model, layer, 'weights', { ...format, signed: true });
  for (const [layer, quantization] of formats.activations)
    imposeFormat(model, layer, 'activations', {
      ...quantization,
      scales: Float32Array.of(quantization.scale),
    });
  return model;
}

/** Gives a layer these integers in its present format. Its zeros count as pruned. */
export function adoptWeights(model: Model, layer: string, integers: Int32Array): void {
  const node = weightLayers(model).find(({ name }) => name === layer) as GraphNode;
  const { scales } = formatOn(model, layer, 'weights') as NumberFormat;
  const [weights, { kept }] = [tensorOf(node, 'weights'), maskOf(model, node)];
  const run = weights.length / scales.length;
  integers.forEach((integer, at) => {
    weights[at] = integer * scales[Math.floor(at / run)];
    kept[at] = integer === 0 ? 0 : 1;
  });
}

/** Gives each tensor that has no format yet the one that it has in the lowered model. */
export function imposeActivationFormats(model: Model, { inputQuantization, layers }: IntegerGraph): void {
  for (const { name, quantization } of [
    { name: INPUT, quantization: inputQuantization },
    ...layers.filter((layer) => !keepsFormat(layer)),
  ])
    if (!constraintsOn(model, name, 'activations').some(({ role }) => role === 'quantizer'))
      imposeFormat(model, name, 'activations', {
        ...quantization,
        scales: Float32Array.of(quantization.scale),
      });
}
