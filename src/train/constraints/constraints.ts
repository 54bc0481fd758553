import { findByName } from '../../base/errors.ts';
import { codebook } from './codebook.ts';
import { coded } from './coded.ts';
import { type Constraint, type ConstraintKind, makeConstraint, type Saved } from './constraint.ts';
import { deviceProducts } from './device-products.ts';
import { lasso } from './lasso.ts';
import { mask } from './mask.ts';
import { memoryFaults } from './memory-faults.ts';
import { narrow } from './narrow.ts';
import { rate } from './rate.ts';
import { trainedCodebook } from './trained-codebook.ts';
import { uniformQuantizer } from './uniform.ts';

export const CONSTRAINTS: readonly ConstraintKind[] = [
  mask,
  lasso,
  rate,
  uniformQuantizer,
  narrow,
  codebook,
  trainedCodebook,
  memoryFaults,
  deviceProducts,
  coded,
];

export function saveConstraint({ kind, layer, site, state }: Constraint): Saved {
  return { kind, layer, site, state };
}

export function restoreConstraint({ kind, layer, site, state }: Saved): Constraint {
  return makeConstraint(findByName('constraint', kind, CONSTRAINTS), layer, site, state);
}
