// Flags of every command that runs many independent trials. Their names are the keys of `TrialOptions`.
import type { Option } from 'commander';
import { flag } from './flags.ts';

export function trialFlags(): Option[] {
  return [
    flag('--redis <url>', 'queue the trials there, for `netpress worker` to take'),
    flag('--shard <i/n>', 'run only part i of n; without it, the same command merges the parts'),
    flag('--journal <folder>', 'where finished trials are kept').default(
      true,
      "a sweep's own folder, or else the user's cache",
    ),
  ].map((option) => option.helpGroup('Many trials:'));
}
