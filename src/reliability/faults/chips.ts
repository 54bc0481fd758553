import type { Progress } from '../../base/progress.ts';
import { silent } from '../../base/progress.ts';
import type { LoadedSamples } from '../../base/samples.ts';
import type { Device } from '../../device/device.ts';
import type { ModelFile } from '../../model/open.ts';
import { runCampaign } from './campaign.ts';
import { chipsOf, planTrials } from './plan.ts';
import type { Tables } from './tables.ts';

const USUAL_CHIPS = 20;

export interface ChipOptions {
  trials?: number;
  threads?: number;
  progress?: Progress;
}

/** What `faults --device` would find for these files. No search has seen its chips. */
export function onChips(
  files: readonly ModelFile[],
  device: Device,
  samples: LoadedSamples,
  { threads, trials = USUAL_CHIPS, progress = silent }: ChipOptions,
): Promise<Tables> {
  const planned = planTrials(
    files.map(() => [chipsOf(device)]),
    trials,
  );

  return runCampaign({ files, samples: files.map(() => samples), planned }, { threads, progress });
}
