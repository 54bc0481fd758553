// From the layers of a file to the program that computes them.

import { sizeOf } from '../base/shape.ts';
import { INPUT, inputAffine } from '../graph/graph.ts';
import { Shapes } from '../graph/shapes.ts';
import { kindOf } from '../ops/operations.ts';
import { type ImportedSite, productRequant, withImportedArithmetic } from '../program/imported.ts';
import type { Instruction, Program } from '../program/program.ts';
import type { Requantization } from '../program/requantization.ts';
import { inputRequant, requantOf } from '../program/requantization.ts';
import type { ActivationTensor, Quantization } from '../program/tensor.ts';
import type { IntegerGraph, IntegerLayer } from './integer-graph.ts';

export function activationTensors(graph: IntegerGraph): ActivationTensor[] {
  const shapes = new Shapes(graph.input.shape, graph.layers);
  const steps: { name: string; quantization: Quantization; inputs: readonly string[] }[] = [
    { name: INPUT, quantization: graph.inputQuantization, inputs: [] },
    ...graph.layers,
  ];
  const numbers = new Map(steps.map(({ name }, number) => [name, number]));
  const tensors = steps.map(({ name, quantization, inputs }, number) => {
    const [shape, sources] = [shapes.of(name), inputs.map((input) => numbers.get(input) ?? 0)];
    return { name, quantization, shape, size: sizeOf(shape), sources, lastUse: number };
  });
  for (const [number, { sources }] of tensors.entries())
    for (const source of sources) tensors[source].lastUse = number;
  tensors[tensors.length - 1].lastUse = tensors.length;
  return tensors;
}

function importedSite(layer: IntegerLayer, inputs: Quantization[]): ImportedSite | undefined {
  const { imported, quantization, bounds, gain } = layer;
  return imported && { ...imported, inputs, output: quantization, bounds, gain };
}

/** The requantization of a layer with weights. */
export function weightedRequant(layer: IntegerLayer, input: Quantization): Requantization {
  const site = importedSite(layer, [input]);
  return site ? productRequant(site) : layerRequant(layer, [input.scale]);
}

/** Our requantization of a layer whose sums have these real units before its gains. */
function layerRequant({ gain, bias, quantization, bounds }: IntegerLayer, units: number[]): Requantization {
  return requantOf(
    gain ? Array.from(gain, (value) => value * units[0]) : units,
    bias ?? [],
    quantization,
    bounds,
  );
}

export function compileLayer(
  layers: readonly IntegerLayer[],
  index: number,
  tensors: readonly ActivationTensor[],
): Instruction {
  const [layer, output] = [layers[index], tensors[index + 1]];
  const { op, weights } = layer;
  const inputs = output.sources.map((source) => tensors[source]);
  const work = kindOf(layer).instruction(layer, {
    inputs,
    output,
    weights,
    readsTrees: layers[output.sources[0] - 1]?.op === 'trees',
    requantize: (units) => layerRequant(layer, units),
  });
  const site = importedSite(
    layer,
    inputs.map((input) => input.quantization),
  );
  return { ...(site ? withImportedArithmetic(work, site) : work), op, inputs, output };
}

export function compile(graph: IntegerGraph): Program {
  const tensors = activationTensors(graph);
  const { gain, bias } = inputAffine(graph.input);
  return {
    input: inputRequant(gain, bias, graph.inputQuantization),
    tensors,
    instructions: graph.layers.map((_, index) => compileLayer(graph.layers, index, tensors)),
  };
}
