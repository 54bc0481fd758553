// Measuring the statistics of a model's batch norms afresh. It takes samples, but no labels and no training.

import { DEFAULT_BATCH, type Network } from '../../backends/network.ts';
import { type LoadedSamples, sliceSamples } from '../../base/samples.ts';
import { blocksOf, channelAffine } from '../../graph/blocks.ts';
import type { GraphNode } from '../../graph/graph.ts';
import { freeName, parameterCount, tensorOf } from '../../graph/graph.ts';
import { Shapes } from '../../graph/shapes.ts';
import { hasWeights } from '../../ops/operations.ts';
import { cloneModel, type Model, networkOf } from './model.ts';

const EPSILON = 1e-5;

function channelMoments(
  network: Network,
  samples: LoadedSamples,
  channels: number,
): [Float64Array, Float64Array] {
  const [sums, squares] = [new Float64Array(channels), new Float64Array(channels)];
  for (let start = 0; start < samples.labels.length; start += DEFAULT_BATCH) {
    const values = network.run(sliceSamples(samples, start, start + DEFAULT_BATCH).values);
    for (let at = 0; at < values.length; at++) {
      sums[at % channels] += values[at];
      squares[at % channels] += values[at] ** 2;
    }
  }
  const count = (samples.labels.length * network.outputs) / channels;
  const means = sums.map((sum) => sum / count);
  return [means, squares.map((square, channel) => Math.max(0, square / count - means[channel] ** 2))];
}

/** The part of a model that ends at a node, with nothing rounded there. */
function upTo({ graph, constraints }: Model, name: string): Model {
  return {
    graph: { ...graph, nodes: graph.nodes.slice(0, graph.nodes.findIndex((node) => node.name === name) + 1) },
    constraints: constraints.filter(({ layer, site }) => layer !== name || site !== 'activations'),
  };
}

/** Each norm is measured behind those that have been mended already. Undefined if there is none to measure. */
export function withFreshStatistics(original: Model, samples: LoadedSamples): Model | undefined {
  const model = cloneModel(original);
  const norms = model.graph.nodes.filter((node) => node.op === 'batchNorm' && !node.frozen);
  for (const norm of norms) {
    const before = networkOf(upTo(model, norm.inputs[0]));
    const [means, variances] = channelMoments(before, samples, tensorOf(norm, 'mean').length);
    tensorOf(norm, 'mean').set(means);
    tensorOf(norm, 'variance').set(variances);
  }
  return norms.length > 0 ? model : undefined;
}

/**
 * Gives each wanted layer with weights a norm that follows its batches, and that changes nothing to begin with. A
 * frozen one is thawed. Gives the layers that had none of that kind.
 */
export function addLiveNorms(
  model: Model,
  samples: LoadedSamples,
  isWanted: (layer: string) => boolean,
): string[] {
  const lacking = blocksOf(model.graph).filter(
    ({ name, node, norm }) => hasWeights(node) && isWanted(name) && (!norm || norm.frozen),
  );
  for (const block of lacking) {
    const { name, norm } = block;
    const { graph } = model;
    const channels = new Shapes(graph.input.shape, graph.nodes).of(name)[2];
    const [means, variances] = channelMoments(networkOf(upTo(model, name)), samples, channels);
    const old = channelAffine({ ...block, node: { ...block.node, tensors: {} } }, channels);
    const tensors = {
      mean: Float32Array.from(means),
      variance: Float32Array.from(variances),
      gamma: Float32Array.from(old.gain, (gain, at) => gain * Math.sqrt(variances[at] + EPSILON)),
      beta: Float32Array.from(old.bias, (bias, at) => bias + old.gain[at] * means[at]),
    };
    const live: GraphNode = {
      op: 'batchNorm',
      epsilon: EPSILON,
      frozen: false,
      name: norm?.name ?? freeName(graph, `${name}_norm`),
      inputs: [name],
      tensors,
    };
    const nodes = graph.nodes.flatMap((node) => {
      if (node.name === norm?.name) return [];
      if (node.name === name) return [node, live];
      return { ...node, inputs: node.inputs.map((input) => (input === name ? live.name : input)) };
    });
    model.graph = { ...graph, nodes, originalParameters: parameterCount(graph) };
  }
  return lacking.map(({ name }) => name);
}
