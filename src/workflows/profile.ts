import { demand } from '../base/errors.ts';
import {
  checkFirmwareBudget,
  type FirmwareBudget,
  missedLimits,
  type Profile,
  profileOf,
} from '../judge/firmware.ts';
import { type ModelSource, openModel } from '../model/open.ts';
import type { CoreOptions, FpgaProfile } from './core.ts';
import { begin } from './options.ts';
import { type CalibrationOptions, integersOf } from './pack.ts';

export interface ProfileOptions extends CalibrationOptions, FirmwareBudget {}

export interface ProfileResult extends Profile {
  /** Set if a limit was given and is passed. */
  missedBudget?: string;
}

/** With `fpga`, it profiles the Verilog core there in place of a processor. */
export interface FpgaProfileOptions extends CalibrationOptions, CoreOptions {
  fpga: string;
}

type EitherOptions = ProfileOptions & Partial<FpgaProfileOptions>;

type ProfileOf<Options> = Options extends { fpga: string } ? FpgaProfile : ProfileResult;

async function profileFirmware(model: ModelSource, options: EitherOptions): Promise<ProfileResult> {
  const { seed } = begin(options);
  const { lanes, core, device } = options;
  demand(
    [lanes, core, device].every((value) => value === undefined),
    '--lanes, --core and --device are for --fpga',
  );
  checkFirmwareBudget(options);
  const graph = await integersOf(await openModel(model, options), options);
  const result = profileOf(graph, options, seed);
  return { ...result, missedBudget: missedLimits(result, options) };
}

/**
 * Builds a model's C export for a processor and runs it in an emulator, or simulates and routes the Verilog core for
 * an FPGA, and gives what it takes there.
 */
export async function profile<Options extends EitherOptions>(
  model: ModelSource,
  options: Options,
): Promise<ProfileOf<Options>> {
  const { fpga, cpu, optimize, maxFlash, maxRam, maxInstructions } = options;
  if (fpga === undefined) return (await profileFirmware(model, options)) as ProfileOf<Options>;
  demand(
    [cpu, optimize, maxFlash, maxRam, maxInstructions].every((value) => value === undefined),
    '--fpga goes with none of --cpu, --optimize, --max-flash, --max-ram and --max-instructions',
  );
  return (await (await import('./core.ts')).profileOnFpga(model, { ...options, fpga })) as ProfileOf<Options>;
}
