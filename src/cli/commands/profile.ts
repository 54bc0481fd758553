import { formatCount } from '../../base/numbers.ts';
import type { ProfileOptions, ProfileResult } from '../../workflows/profile.ts';
import type { CommandSpec } from '../command.ts';
import { firmwareFacts, firmwareFlags, maxInstructionsFlag } from '../firmware.ts';
import { commonFlags, dataFlags, scalingFlags } from '../flags.ts';
import { facts, table } from '../print.ts';

function show(result: ProfileResult): string {
  const rows = result.layers.map(({ name, form, instructions, flash, ram, matches }) => [
    name,
    form,
    ...[instructions, flash, ram].map(formatCount),
    matches === undefined ? '-' : matches ? 'yes' : 'NO',
  ]);
  const layers = table([['layer', 'form', 'instructions', 'flash', 'RAM as a whole', 'matches'], ...rows]);
  return `${layers}\n\n${facts(firmwareFacts(result))}`;
}

export const profileCommand: CommandSpec<ProfileOptions, ProfileResult> = {
  usage: 'profile <model>',
  description: "measure a model's flash, RAM and instructions on a microcontroller",
  example: 'profile checkpoints/cifar10-cortex-m4.press --cpu cortex-m4',
  flags: [
    ...firmwareFlags('the processor to build for and emulate'),
    maxInstructionsFlag(),
    ...dataFlags(false, 'to turn a float model into int8'),
    ...commonFlags('the samples that a float model is measured on'),
    ...scalingFlags(),
  ],
  perform: async ([model], options) => (await import('../../workflows/profile.ts')).profile(model, options),
  show,
};
