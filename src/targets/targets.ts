import { analog } from './analog.ts';
import { bitmask } from './bitmask.ts';
import { codebook } from './codebook.ts';
import { core } from './core.ts';
import { diannao } from './diannao.ts';
import { diastolic } from './diastolic.ts';
import { eie } from './eie.ts';
import { type Constant, SHARED_CONSTANTS } from './energy.ts';
import { macTree } from './mac-tree.ts';
import { scnn } from './scnn.ts';
import { sequential } from './sequential.ts';
import { streaming } from './streaming.ts';
import { systolic } from './systolic.ts';
import type { Target } from './target.ts';
import { taxonn } from './taxonn.ts';
import { temporal } from './temporal.ts';

export const TARGETS: readonly Target[] = [
  systolic,
  diastolic,
  codebook,
  temporal,
  analog,
  eie,
  scnn,
  bitmask,
  streaming,
  diannao,
  macTree,
  sequential,
  taxonn,
  core,
];

/** The energy table. */
export const CONSTANTS: readonly Constant[] = [
  ...new Set([...SHARED_CONSTANTS, ...TARGETS.flatMap((target) => target.constants ?? [])]),
];
