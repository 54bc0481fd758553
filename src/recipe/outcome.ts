// What a stage gives. Apart from the runner, so that the package's public types do not reach those of TF.js.
import type { Model } from '../train/constraints/model.ts';
import type { Pledge } from './stage.ts';

/** With the stage's own findings. */
export type StageRecord = Record<string, unknown> & {
  name: string;
  seconds: number;
  /** Over the training steps alone; 0 if there were none. */
  imagesPerSecond: number;
  /** Whether an earlier run had finished it. */
  reused: boolean;
  missedBudget?: string;
};

export interface Outcome {
  model: Model;
  record: StageRecord;
  pledge?: Pledge;
}

export function describeTime({ reused, seconds }: StageRecord): string {
  return reused ? 'reused' : `${seconds.toFixed(1)} s`;
}
