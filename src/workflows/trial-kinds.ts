import { sweepFile, sweepStage } from '../recipe/sweep/trials.ts';
import { deviceTrials } from '../reliability/faults/trial.ts';
import { yieldTrials } from '../reliability/yield/trial.ts';
import type { TrialKind } from '../trials/kind.ts';

/** All that a worker will run. */
export const TRIAL_KINDS: readonly TrialKind[] = [deviceTrials, sweepStage, sweepFile, yieldTrials];
