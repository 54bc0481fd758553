// A codebook has one scale for a whole layer. A cheap multiplier drops the low bits of its operands, so there the
// weak channels would lose their weights altogether.
import { mean } from '../../base/lists.ts';
import { blocksOf } from '../../graph/blocks.ts';
import { freeName, parameterCount, tensorOf } from '../../graph/graph.ts';
import { frozenNorm } from '../../graph/merge-norms.ts';
import type { Model } from './model.ts';
import { impose, stateOf } from './model.ts';
import { uniformQuantizer } from './uniform.ts';

/** Moves the scales of a layer's channels into its batch norm, a new one if need be. The layer computes the same. */
export function shareOneScale(model: Model, name: string): void {
  const state = stateOf(model, uniformQuantizer, name, 'weights');
  const block = blocksOf(model.graph).find((candidate) => candidate.name === name);
  if (!state || !block || state.scales.length === 1) return;
  const { node, norm } = block;
  const common = Math.fround(mean(state.scales));
  const factors = Float64Array.from(state.scales, (scale) => scale / common);
  const weights = tensorOf(node, 'weights');
  const fanIn = weights.length / factors.length;
  for (let at = 0; at < weights.length; at++) weights[at] /= factors[Math.floor(at / fanIn)];
  node.tensors.bias = node.tensors.bias?.map((bias, at) => bias / factors[at]);
  if (!node.tensors.bias) delete node.tensors.bias;
  impose(model, uniformQuantizer, name, 'weights', { ...state, scales: Float32Array.of(common) });

  if (norm) {
    const [means, variances] = [tensorOf(norm, 'mean'), tensorOf(norm, 'variance')];
    factors.forEach((factor, at) => {
      means[at] /= factor;
      variances[at] = Math.max(0, (variances[at] + norm.epsilon) / factor ** 2 - norm.epsilon);
    });
    return;
  }
  const place = { name: freeName(model.graph, `${name}.batchNorm`), inputs: [name] };
  const added = frozenNorm(place, { gain: factors, bias: factors.map(() => 0) });
  const nodes = model.graph.nodes.flatMap((other) =>
    other === node
      ? [node, added]
      : { ...other, inputs: other.inputs.map((input) => (input === name ? added.name : input)) },
  );
  model.graph = { ...model.graph, nodes, originalParameters: parameterCount(model.graph) };
}
