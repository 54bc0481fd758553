import { FPGAS } from '../../backends/verilog/fpgas.ts';
import { formatCount } from '../../base/numbers.ts';
import type { FpgaProfile } from '../../workflows/core.ts';
import type { ProfileOptions, ProfileResult } from '../../workflows/profile.ts';
import type { CommandSpec } from '../command.ts';
import { coreFlags } from '../core-flags.ts';
import { firmwareFacts, firmwareFlags, maxInstructionsFlag } from '../firmware.ts';
import { commonFlags, dataFlags, flag, scalingFlags } from '../flags.ts';
import { facts, table } from '../print.ts';

function showFpga(result: FpgaProfile): string {
  const { fpga, core, cycles, megahertz, seconds, luts, multipliers, ramBits, matches, notes } = result;
  return facts([
    ['FPGA', `${fpga}, with ${core.lanes} lanes`],
    ['cycles', `${formatCount(cycles)} for a sample`],
    ['clock', `${megahertz.toFixed(1)} MHz after routing`],
    ['time', `${(1000 * seconds).toFixed(2)} ms for a sample`],
    ['LUTs', formatCount(luts)],
    ['multipliers', formatCount(multipliers)],
    ['RAM', `${formatCount(ramBits)} bits, in whole blocks`],
    ['matches', matches ? "yes, the simulation gives the engine's outputs" : 'NO'],
    ...notes.map((note): [string, string] => ['note', note]),
  ]);
}

function show(result: ProfileResult | FpgaProfile): string {
  if ('fpga' in result) return showFpga(result);
  const rows = result.layers.map(({ name, form, instructions, flash, ram, matches }) => [
    name,
    form,
    ...[instructions, flash, ram].map(formatCount),
    matches === undefined ? '-' : matches ? 'yes' : 'NO',
  ]);
  const layers = table([['layer', 'form', 'instructions', 'flash', 'RAM as a whole', 'matches'], ...rows]);
  return `${layers}\n\n${facts(firmwareFacts(result))}`;
}

export const profileCommand: CommandSpec<ProfileOptions, ProfileResult | FpgaProfile> = {
  usage: 'profile <model>',
  description: 'measure what a model takes on a microcontroller, or in the Verilog core on an FPGA',
  example: 'profile checkpoints/cifar10-cortex-m4.press --cpu cortex-m4',
  flags: [
    ...firmwareFlags('the processor to build for and emulate'),
    maxInstructionsFlag(),
    flag('--fpga <name>', 'the FPGA to route the Verilog core for').choices(FPGAS.map(({ name }) => name)),
    ...coreFlags(FPGAS.map(({ name, lanes }) => `${lanes} on the ${name}`).join(', ')),
    ...dataFlags(false, 'to turn a float model into int8, and for the test vectors of --fpga'),
    ...commonFlags(
      'for --fpga, the number of test vectors (default: 4); else the samples that a float model is measured on',
    ),
    ...scalingFlags(),
  ],
  perform: async ([model], options) => (await import('../../workflows/profile.ts')).profile(model, options),
  show,
};
