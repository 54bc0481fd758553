import type { Option } from 'commander';
import { flag } from './flags.ts';

export function reportFlag(): Option {
  return flag('--report <page.html>', 'also write the results as one self-contained web page');
}
