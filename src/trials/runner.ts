// The one runner of independent trials: fault campaigns, yield runs, sweeps.
import { availableParallelism } from 'node:os';
import { type Progress, silent } from '../base/progress.ts';
import { Blobs } from './blobs.ts';
import { type Answer, asSent, type TrialKind } from './kind.ts';
import { runLocally } from './local.ts';

export interface Campaign<Setting, Trial> {
  /** What all trials share. */
  setting: Setting;
  trials: readonly Trial[];
  /** Holds what the setting and the trials name, and receives what the rows name. */
  blobs?: Blobs;
  /** For the progress bar. */
  label?: string;
}

/** Where and how trials run. No row depends on it. */
export interface TrialOptions {
  threads?: number;
  progress?: Progress;
}

export interface Finished<Trial, Row> {
  trial: Trial;
  row: Row;
}

/** Gives each trial with its row, in the campaign's order. */
export async function runTrials<Setting, Trial, Row, Loaded>(
  kind: TrialKind<Setting, Trial, Row, Loaded>,
  { setting, trials, blobs = new Blobs(), label = kind.name }: Campaign<Setting, Trial>,
  { threads = availableParallelism(), progress = silent }: TrialOptions = {},
): Promise<Finished<Trial, Row>[]> {
  for (const trial of trials) asSent('trial', kind.trial, trial);
  const finished = new Array<Finished<Trial, Row>>(trials.length);
  const task = progress.start(label, trials.length);
  let done = 0;
  const finish = (index: number, answer: Answer): void => {
    for (const content of answer.blobs.values()) blobs.put(content);
    finished[index] = { trial: trials[index], row: asSent('row', kind.row, answer.row) };
    task.update(++done);
  };
  try {
    if (trials.length > 0)
      await runLocally({ kind, setting, trials, context: { blobs, threads, progress }, finish });
  } finally {
    task.finish();
  }
  return finished;
}
