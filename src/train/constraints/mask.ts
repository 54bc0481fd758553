import { applyMask } from '../../kernels/elementwise.ts';
import type { ConstraintKind } from './constraint.ts';

export interface MaskState {
  /** 1 for a weight that stays, 0 for a pruned one. Pruning changes it in place. */
  kept: Float32Array;
  /** The layer's size before it was first shrunk, to which a sparsity refers. */
  original?: { weights: number; outputs: number };
}

export const mask: ConstraintKind<MaskState> = {
  name: 'mask',
  role: 'mask',
  behaviour: (state) => ({
    apply: (values, out) => applyMask(values, out, state.kept),
    afterUpdate(weights) {
      if (weights) applyMask(weights, weights, state.kept);
    },
    slice: (cut) => ({ ...state, kept: cut.weights(state.kept) }),
  }),
};
