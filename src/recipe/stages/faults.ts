// Training under a device's faults. `fault-aware` meets another chip at every step.

import { z } from 'zod';
import { InputError } from '../../base/errors.ts';
import type { LoadedSamples } from '../../base/samples.ts';
import { whole } from '../../base/schema.ts';
import type { Device } from '../../device/device.ts';
import type { GraphNode } from '../../graph/graph.ts';
import { Shapes } from '../../graph/shapes.ts';
import { type Layered, optionsFor } from '../../model/per-layer.ts';
import { codedLayers } from '../../train/constraints/coded.ts';
import {
  type ChipChoice,
  imposeFaults,
  imposeProducts,
  settledDevice,
} from '../../train/constraints/fault-training.ts';
import { formatOn, graphLayers } from '../../train/constraints/float-device.ts';
import { effectsAt } from '../../train/constraints/memory-faults.ts';
import { constrainedWeights, impose, type Model, weightLayers } from '../../train/constraints/model.ts';
import { fitUniform, type UniformState, uniformQuantizer } from '../../train/constraints/uniform.ts';
import { type Stage, type StageContext, stageSchema } from '../stage.ts';
import { quantizeActivations } from './quantize.ts';

const ACTIVATION_BITS = 8;
export const TRAINABLE = ['stored', 'weights', 'activations', 'products'] as const;

/** Faults need words, so each tensor that has no format yet gets the one that `wordsFor` gives. */
export function giveWords<Options extends Layered>(
  model: Model,
  options: Options,
  wordsFor: (node: GraphNode, own: Options) => UniformState,
): void {
  for (const node of weightLayers(model)) {
    const own = optionsFor(options, node.name);
    if (own && !formatOn(model, node.name, 'weights'))
      impose(model, uniformQuantizer, node.name, 'weights', wordsFor(node, own));
  }
}

export function perChannelFormat(model: Model, node: GraphNode, bits: number): UniformState {
  const channels = new Shapes(model.graph.input.shape, model.graph.nodes).of(node.name)[2];
  return fitUniform(constrainedWeights(model, node, 'mask'), bits, channels);
}

/** A uniform quantizer with a scale for each channel, for the weights that have no format yet. */
export function giveUniformFormats(model: Model, options: Layered & { bits: number }): void {
  giveWords(model, options, (node, { bits }) => perChannelFormat(model, node, bits));
}

export function giveActivationWords(model: Model, calibration: LoadedSamples): void {
  quantizeActivations(
    model,
    calibration,
    (tensor) => !formatOn(model, tensor, 'activations') && ACTIVATION_BITS,
  );
}

export function expose(
  model: Model,
  options: Layered,
  chips: ChipChoice,
  { calibration, progress }: StageContext,
): void {
  const coded = codedLayers(model);
  const layers = graphLayers(model.graph)
    .filter(({ name }) => optionsFor(options, name))
    .map((layer) => {
      // The codes of a layer have dealt with the faults in its streams already.
      const own = coded.has(layer.name) ? { ...chips, stored: false } : chips;
      return { layer, own, ...effectsAt({ ...own, layer }) };
    });
  if (
    coded.size === 0 &&
    !layers.some(({ stored, weights, activations, product }) => stored ?? weights ?? activations ?? product)
  )
    throw new InputError(
      'the device has no faults in the weights, activations or products of these layers to train on',
    );
  if (layers.some(({ accumulators }) => accumulators))
    progress.note('Training leaves out the faults in accumulators; deviceAccuracy has them.');

  for (const { layer, own, stored, weights } of layers)
    if (stored ?? weights) imposeFaults(model, layer, 'weights', own);
  const faulty = layers.filter(({ activations }) => activations).map(({ layer }) => layer);
  const multiplying = layers.filter(({ layer, product }) => layer.weighted && product);
  if (faulty.length + multiplying.length === 0) return;
  giveActivationWords(model, calibration);
  for (const { layer } of multiplying) imposeProducts(model, layer, chips);
  // The logits get their format only when the model is packed.
  for (const layer of faulty)
    if (formatOn(model, layer.name, 'activations')) imposeFaults(model, layer, 'activations', chips);
}

export function deviceOf({ device }: StageContext): Device {
  if (!device) throw new Error('a stage that needs a device was started without one');
  return device;
}

const awareSchema = stageSchema({ bits: whole(2, 16).default(8) }, { stored: z.boolean().default(true) });

export const faultAware: Stage<z.output<typeof awareSchema>, void> = {
  name: 'fault-aware',
  description: 'train on fresh faults at every step, for any chip of a kind',
  schema: awareSchema,
  needsDevice: true,
  trainsFor: TRAINABLE,
  // One chip's validation accuracy would be a poor guide to the best epoch.
  habits: () => ({ epochs: 4, rateShare: 1, keep: 'last' }),

  prepare(model, options, context) {
    giveUniformFormats(model, options);
    const device = settledDevice(model, deviceOf(context));
    expose(model, options, { device, chips: context.seed, stored: options.stored }, context);
  },
};
