import type { Stage } from './stage.ts';
import { approximate } from './stages/approximate.ts';
import { codebook } from './stages/codebook.ts';
import { errorMask } from './stages/error-mask.ts';
import { faultAware } from './stages/faults.ts';
import { lookup } from './stages/lookup.ts';
import { merge } from './stages/merge-norms.ts';
import { prune } from './stages/prune.ts';
import { quantize } from './stages/quantize.ts';
import { select } from './stages/select.ts';
import { train } from './stages/train.ts';
import { xor } from './stages/xor.ts';

export const STAGES: readonly Stage[] = [
  train,
  prune,
  quantize,
  codebook,
  select,
  merge,
  lookup,
  errorMask,
  faultAware,
  approximate,
  xor,
];
