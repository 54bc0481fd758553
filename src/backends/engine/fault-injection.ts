// Puts a device into the integer engine: other weights where its memory fails, and hooks for the rest.
import { bitsFor } from '../../base/bits.ts';
import type { Fault } from '../../base/cells.ts';
import { applyFault } from '../../base/cells.ts';
import type { WeightShape } from '../../base/shape.ts';
import { sizeOf } from '../../base/shape.ts';
import { layersOf } from '../../device/device.ts';
import { forEachSampleFault, signExtend, wordRegion, wordsOf } from '../../device/memory/words.ts';
import type { Effects, Layer, Region } from '../../device/part.ts';
import type { IntegerGraph, IntegerWeights } from '../../format/integer-graph.ts';
import { Shapes } from '../../graph/shapes.ts';
import { hasWeights, weightShape } from '../../ops/operations.ts';
import type { Quantization } from '../../program/tensor.ts';
import { accumulatorBits } from '../../program/tensor.ts';
import { withClipping } from './clipping.ts';
import { faultyWeights, weightRegions } from './faulty-weights.ts';
import type { Hooks, LayerHooks } from './hooks.ts';
import type { IntegerEngine } from './integer-engine.ts';

type CodeFormat = Omit<Quantization, 'scale'>;

export interface PlacedLayer extends Layer {
  /** Its number in the graph. */
  index: number;
  quantization: Quantization;
  tensor?: { weights: IntegerWeights; shape: WeightShape };
  regions: { activations: Region[] } & NonNullable<Layer['regions']>;
}

/** The width of what a tensor carries. */
export function codeWidth({ bits, codebook }: Pick<CodeFormat, 'bits' | 'codebook'>): number {
  return codebook ? bitsFor(codebook.length) : bits;
}

/** A code with one faulty bit. An index past the end of the codebook reads its last entry. */
export function corruptCode(code: number, bit: number, fault: Fault, format: CodeFormat): number {
  const word = applyFault(code, bit, fault);
  if (format.codebook) return Math.min(word, format.codebook.length - 1);
  return format.signed ? signExtend(word, format.bits) : word;
}

export function placeLayers(graph: IntegerGraph): PlacedLayer[] {
  const shapes = new Shapes(graph.input.shape, graph.layers);
  const indices = new Map(graph.layers.map(({ name }, index) => [name, index]));
  return layersOf(graph.layers).map((known) => {
    const index = indices.get(known.name) ?? 0;
    const layer = graph.layers[index];
    const { quantization, weights, inputs } = layer;
    const outputs = sizeOf(shapes.of(layer.name));
    const activations = [wordRegion(outputs, codeWidth(quantization))];
    if (!hasWeights(layer) || !weights) return { ...known, index, quantization, regions: { activations } };
    const shape = weightShape(layer, shapes.of(inputs[0]));
    const input = graph.layers[indices.get(inputs[0]) ?? -1]?.quantization ?? graph.inputQuantization;
    const accumulators = [wordRegion(outputs, accumulatorBits(sizeOf(shape.slice(1)), weights.bits, input))];
    const regions = { ...weightRegions(weights), activations, accumulators };
    const operands = { weightBits: weights.bits, input: { bits: input.bits, signed: input.signed } };
    const filters = { weights: weights.values, fanIn: sizeOf(shape.slice(1)) };
    const extent = { rows: shape[0], pixels: outputs / shape[0], terms: filters.fanIn };
    const work = { operands, filters, extent, schedule: layer.schedule };
    return { ...known, index, quantization, tensor: { weights, shape }, regions, ...work };
  });
}

function hooksOf({ quantization, regions }: PlacedLayer, effects: Effects): LayerHooks | undefined {
  const { activations, accumulators, product } = effects;
  const hooks: LayerHooks = product ? { product } : {};
  if (activations) {
    hooks.outputs = (codes, firstSample) =>
      forEachSampleFault(regions.activations[0], activations, codes.length, firstSample, (at, bit, fault) => {
        codes[at] = corruptCode(codes[at], bit, fault, quantization);
      });
  }
  const [region] = regions.accumulators ?? [];
  if (accumulators && region) {
    hooks.accumulators = (sums, firstSample) => {
      const words = wordsOf(sums);
      forEachSampleFault(region, accumulators, sums.length, firstSample, (at, bit, fault) => {
        const half = (at * region.width) / 32 + (bit >> 5);
        words[half] = applyFault(words[half], bit & 31, fault);
      });
    };
  }
  return Object.keys(hooks).length > 0 ? hooks : undefined;
}

export interface FaultyEngine {
  engine: IntegerEngine;
  /** The layers before this one work as they do without the device. */
  firstFaulty: number;
  /** The engine's hooks, for a caller that would add to them. */
  hooks?: Hooks;
}

/** Only the tensors that were hit are decoded and packed again. */
export function engineOnDevice(
  engine: IntegerEngine,
  layers: readonly PlacedLayer[],
  effectsOn: (layer: Layer) => Effects,
): FaultyEngine {
  const [hooks, replaced] = [new Map<string, LayerHooks>(), new Map<string, IntegerWeights>()];
  for (const layer of layers) {
    const { name, tensor } = layer;
    const effects = effectsOn(layer);
    const weights = tensor && faultyWeights(tensor.weights, tensor.shape, effects);
    if (weights && weights !== tensor.weights) replaced.set(name, weights);
    const own = hooksOf(layer, effects);
    // A fault-free layer stays within its limits whatever it reads.
    const all = own || replaced.has(name) ? withClipping(own, tensor?.weights.stored) : undefined;
    if (all) hooks.set(name, all);
  }
  const first = layers.find(({ name }) => hooks.has(name) || replaced.has(name));
  return {
    engine: engine.variant((name) => hooks.get(name), replaced),
    hooks: (name) => hooks.get(name),
    firstFaulty: first?.index ?? engine.graph.layers.length,
  };
}
