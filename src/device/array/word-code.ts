// The SECDED code that a ring adds to each word: that of the stored streams, tabulated byte by byte.

import { Bch } from '../../format/protection/bch.ts';
import { CODE_TABLE, NO_LINE } from '../../kernels/votes.ts';

export interface WordCode {
  checkBits: number;
  /** As the votes take it. */
  table: Uint8Array;
}

function tabulated(width: number): WordCode {
  const code = new Bch(width, 1);
  const table = new Uint8Array(CODE_TABLE.length);
  const culprits = table.subarray(CODE_TABLE.culprits).fill(NO_LINE);
  for (let line = 0; line < width; line++) {
    const word = new Uint8Array(width + code.checkBits);
    word[width - 1 - line] = 1;
    code.encode(word);
    const column = word.subarray(width).reduce((bits, bit) => 2 * bits + bit, 0);
    culprits[column] = line;
    for (let value = 0; value < 256; value++)
      if (value & (1 << (line & 7))) table[(line >> 3) * 256 + value] ^= column;
  }
  for (let bit = 0; bit < code.checkBits; bit++) culprits[1 << bit] = width + bit;
  return { checkBits: code.checkBits, table };
}

const codes = new Map<number, WordCode>();

export function wordCode(width: number): WordCode {
  const code = codes.get(width) ?? tabulated(width);
  codes.set(width, code);
  return code;
}
