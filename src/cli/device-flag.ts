import type { Option } from 'commander';
import { flag } from './flags.ts';

export function deviceFlag(): Option {
  return flag(
    '--device <file>',
    'what the hardware gets wrong: a YAML file, or the name of a bundled device',
  );
}
