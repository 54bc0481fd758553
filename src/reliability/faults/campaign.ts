// Runs planned trials on some models, and tabulates them.

import type { Progress } from '../../base/progress.ts';
import type { LoadedSamples } from '../../base/samples.ts';
import type { Device } from '../../device/device.ts';
import type { ModelFile } from '../../model/open.ts';
import { Blobs } from '../../trials/blobs.ts';
import { runTrials, type TrialOptions } from '../../trials/runner.ts';
import type { Planned } from './plan.ts';
import type { Tables } from './tables.ts';
import { deviceTrials, subjectOf } from './trial.ts';

interface Campaign {
  files: readonly ModelFile[];
  /** For each file. */
  samples: readonly LoadedSamples[];
  planned: readonly Planned[];
  base?: Device;
}

export async function runCampaign(
  { files, samples, planned, base }: Campaign,
  options: TrialOptions & { threads?: number; progress: Progress },
): Promise<Tables> {
  const blobs = new Blobs();
  const setting = { subjects: files.map((file, at) => subjectOf(file, samples[at], blobs)), base };
  const trials = planned.map(({ trial }) => trial);
  const finished = await runTrials(deviceTrials, { setting, trials, blobs, label: 'trials' }, options);

  const { tabulate } = await import('./tables.ts');
  const scores = new Map(finished.map(({ trial, row }) => [trial, row]));
  const tables = files.map((file, subject) => {
    const scored = planned.flatMap((each) => {
      const score = scores.get(each.trial);
      return score && each.trial.subject === subject ? { ...each, score } : [];
    });
    return tabulate(file, samples[subject], scored);
  });
  return {
    models: tables.flatMap((table) => table.models),
    trials: tables.flatMap((table) => table.trials),
    summary: tables.flatMap((table) => table.summary),
  };
}
