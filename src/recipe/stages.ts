import type { Stage } from './stage.ts';
import { codebook } from './stages/codebook.ts';
import { errorMask, faultAware } from './stages/faults.ts';
import { prune } from './stages/prune.ts';
import { quantize } from './stages/quantize.ts';
import { train } from './stages/train.ts';

export const STAGES: readonly Stage[] = [train, prune, quantize, codebook, errorMask, faultAware];
