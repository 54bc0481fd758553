// A shadow weight whose best value lies between two levels flips between them for ever, and training ends on a
// random one. A growing pull towards the nearest level (Nagel et al., 2022) makes such weights choose, one after
// another, while the others can still make up for it.
import { tensorOf } from '../../graph/graph.ts';
import { moveTowards } from '../../kernels/penalties.ts';
import { constrainedWeights, type Model, stateOf, weightLayers } from './model.ts';
import { uniformQuantizer } from './uniform.ts';

/** The sum of the pulls of all steps, each a share of the distance. */
const TOTAL_PULL = 10;

/** One step's pull on every layer that has a uniform quantizer, `step` steps into a settling that takes `steps`. */
export function settleWeights(model: Model, step: number, steps: number): void {
  const share = Math.min(1, (2 * TOTAL_PULL * step) / steps ** 2);
  for (const node of weightLayers(model)) {
    if (stateOf(model, uniformQuantizer, node.name, 'weights'))
      moveTowards(constrainedWeights(model, node), tensorOf(node, 'weights'), share);
  }
}
