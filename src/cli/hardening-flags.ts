// What `harden` and `compress` share.
import type { Option } from 'commander';
import { asList, asNumber, flag } from './flags.ts';

/** `0.5%` is what people call half a point. */
function asPoints(text: string): number {
  return asNumber(text.replace(/%\s*$/, ''));
}

export function maxDropFlag(): Option {
  return flag('--max-drop <points>', 'the points of accuracy that may be lost', asPoints);
}

export function protectionsFlag(): Option {
  return flag(
    '--protections <a,b>',
    'what the hardware can decode, of secded, bch, triple, restart and clip (default: all)',
    asList,
  );
}
