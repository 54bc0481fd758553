import { applyMask } from '../kernels/elementwise.ts';
import type { ConstraintKind } from './constraint.ts';

export interface MaskState {
  /** 1 for a weight that stays, 0 for a pruned one. Pruning changes it in place. */
  kept: Float32Array;
}

export const mask: ConstraintKind<MaskState> = {
  name: 'mask',
  role: 'mask',
  behaviour: ({ kept }) => ({
    apply: (values, out) => applyMask(values, out, kept),
    slice: (cut) => ({ kept: cut.weights(kept) }),
  }),
};
