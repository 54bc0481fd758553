import {
  checkFirmwareBudget,
  type FirmwareBudget,
  missedLimits,
  type Profile,
  profileOf,
} from '../judge/firmware.ts';
import { type ModelSource, openModel } from '../model/open.ts';
import { begin } from './options.ts';
import { type CalibrationOptions, integersOf } from './pack.ts';

export interface ProfileOptions extends CalibrationOptions, FirmwareBudget {}

export interface ProfileResult extends Profile {
  /** Set if a limit was given and is passed. */
  missedBudget?: string;
}

/** Builds a model's C export for a processor, runs it in an emulator, and gives what it takes there. */
export async function profile(model: ModelSource, options: ProfileOptions): Promise<ProfileResult> {
  const { seed } = begin(options);
  checkFirmwareBudget(options);
  const graph = await integersOf(await openModel(model, options), options);
  const result = profileOf(graph, options, seed);
  return { ...result, missedBudget: missedLimits(result, options) };
}
