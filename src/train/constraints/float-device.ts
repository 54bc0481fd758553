// Runs a float model on a device.

import { codeWidth } from '../../backends/engine/fault-injection.ts';
import { FLOAT_WORDS, storedWidth } from '../../backends/engine/faulty-weights.ts';
import { FloatEngine, type FloatProducts, type Tap } from '../../backends/float/float-engine.ts';
import type { Network } from '../../backends/network.ts';
import { InputError } from '../../base/errors.ts';
import { sizeOf } from '../../base/shape.ts';
import { layersOf } from '../../device/device.ts';
import { wordRegion } from '../../device/memory/words.ts';
import type { Effects, Layer } from '../../device/part.ts';
import { blocksOf } from '../../graph/blocks.ts';
import { type Graph, tensorOf } from '../../graph/graph.ts';
import { Shapes } from '../../graph/shapes.ts';
import type { Geometry } from '../../kernels/geometry.ts';
import { keepsFormat } from '../../ops/operations.ts';
import type { ConstraintSite, NumberFormat } from './constraint.ts';
import { corruptActivations, weightFaults } from './faulty-reals.ts';
import { constrainedGraph, constraintsOn, type Model } from './model.ts';

export interface FloatLayer extends Layer {
  /** How many activations it has for one sample. */
  outputs: number;
}

/** The words of a layer's weights or activations. A layer that only moves values keeps those of its input. */
export function formatOn(model: Model, layer: string, site: ConstraintSite): NumberFormat | undefined {
  const own = constraintsOn(model, layer, site).find(({ role }) => role === 'quantizer');
  if (own || site !== 'activations') return own?.format?.();
  const block = blocksOf(model.graph).find(({ name }) => name === layer);
  return block && keepsFormat(block.node) ? formatOn(model, block.inputs[0], site) : undefined;
}

export function graphLayers(graph: Graph): FloatLayer[] {
  const shapes = new Shapes(graph.input.shape, graph.nodes);
  const layers = layersOf(blocksOf(graph).map((block) => block.node));
  return layers.map((layer) => ({ ...layer, outputs: sizeOf(shapes.of(layer.name)) }));
}

/** The layers of a model whose formats are final. */
export function modelLayers(model: Model): FloatLayer[] {
  const nodes = new Map(model.graph.nodes.map((node) => [node.name, node]));
  const shapes = new Shapes(model.graph.input.shape, model.graph.nodes);
  return graphLayers(model.graph).map((layer) => {
    const quantization = formatOn(model, layer.name, 'activations');
    const activations = [
      wordRegion(layer.outputs, quantization ? codeWidth(quantization) : FLOAT_WORDS.bits),
    ];
    const count = nodes.get(layer.name)?.tensors.weights?.length;
    if (count === undefined) return { ...layer, regions: { activations } };
    const format = formatOn(model, layer.name, 'weights') ?? FLOAT_WORDS;
    const [stored, weights] = [storedWidth(format), format.bits].map((width) => [wordRegion(count, width)]);
    const rows = shapes.of(layer.name)[2];
    const extent = { rows, pixels: layer.outputs / rows, terms: count / rows };
    return { ...layer, regions: { stored, weights, activations }, extent };
  });
}

function withFaultySums(floatSums: NonNullable<Effects['floatSums']>): (job: FloatProducts) => void {
  return ({ block, input, weights, out, firstSample }) => {
    block.form?.forward([input, weights], out);
    const batch = out.length / sizeOf(block.shape);
    floatSums({ geometry: block.geometry as Geometry, input, weights, sums: out, batch, firstSample });
  };
}

/** The device takes the place of any that the model was trained on. */
export function modelOnDevice(model: Model, effectsOn: (layer: Layer) => Effects): Network {
  const graph = constrainedGraph(model);
  const layers = new Map(
    modelLayers(model).map((layer) => [layer.name, { ...layer, effects: effectsOn(layer) }]),
  );
  const arithmetic = new Map<string, (job: FloatProducts) => void>();
  for (const node of graph.nodes) {
    const layer = layers.get(node.name);
    if (!layer?.weighted) continue;
    const { product, floatSums } = layer.effects;
    if (floatSums) arithmetic.set(node.name, withFaultySums(floatSums));
    else if (product) throw new InputError("this device's arithmetic needs a .press file; pack the model");
    const weights = tensorOf(node, 'weights');
    weightFaults(formatOn(model, node.name, 'weights'), weights.length, layer.effects)(weights);
  }
  const tap: Tap = (name, values, firstSample) => {
    for (const { role, apply } of constraintsOn(model, name, 'activations'))
      if (role !== 'device') apply?.(values, values);
    const layer = layers.get(name);
    if (layer?.effects.activations)
      corruptActivations(
        values,
        formatOn(model, name, 'activations'),
        layer.outputs,
        layer.effects.activations,
        firstSample,
      );
  };
  return new FloatEngine(graph, tap, arithmetic);
}
