// The flags and the figures of firmware, which several commands share.
import type { Option } from 'commander';
import { AIMS, CPUS } from '../backends/c/cpus.ts';
import { formatCount } from '../base/numbers.ts';
import type { Profile } from '../judge/firmware.ts';
import { asNumber, flag } from './flags.ts';

export function firmwareFlags(purpose: string, cpus = CPUS.filter(({ board }) => board)): Option[] {
  return [
    flag('--cpu <name>', `${purpose}: ${cpus.map(({ name }) => name).join(', ')}`),
    flag('--optimize <aim>', 'what the C is written for (default: speed)').choices(AIMS),
    flag('--max-flash <n>', 'the most bytes of flash, code included', asNumber),
    flag('--max-ram <n>', 'the most bytes of RAM, with the stack, the input and the output', asNumber),
  ];
}

export function maxInstructionsFlag(): Option {
  return flag('--max-instructions <n>', 'the most instructions for one inference', asNumber);
}

export function firmwareFacts(profile?: Profile): [string, string][] {
  if (!profile) return [];
  const { cpu, optimize, flash, ram, instructions, estimated, matches, notes } = profile;
  const mark = estimated ? ' (estimated)' : '';
  return [
    ['processor', `${cpu}, for ${optimize}`],
    ['flash', `${formatCount(flash)} bytes, with the code${mark}`],
    ['RAM', `${formatCount(ram)} bytes, with the stack, the input and the output${mark}`],
    ['instructions', `${formatCount(instructions)}, from the scaled input on; these are not cycles${mark}`],
    ['matches', estimated ? 'not checked' : matches ? "yes, every layer gives the engine's integers" : 'NO'],
    ...notes.map((note): [string, string] => ['note', note]),
  ];
}
