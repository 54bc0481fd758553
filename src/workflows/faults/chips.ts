import type { Samples } from '../../data/samples.ts';
import type { Device } from '../../device/device.ts';
import type { ModelFile } from '../../recipe/model-file.ts';
import { begin, type CommonOptions } from '../options.ts';
import { runCampaign } from './campaign.ts';
import { chipsOf, planTrials } from './plan.ts';
import type { Tables } from './tables.ts';

const USUAL_CHIPS = 20;

/** What `faults --device` would find for these files. No search has seen its chips. */
export function onChips(
  files: readonly ModelFile[],
  device: Device,
  samples: Samples,
  options: CommonOptions & { trials?: number },
): Promise<Tables> {
  const { threads, trials = USUAL_CHIPS } = options;
  const planned = planTrials(
    files.map(() => [chipsOf(device)]),
    trials,
  );
  const { progress } = begin(options);
  return runCampaign({ files, samples: files.map(() => samples), planned }, { threads, progress });
}
