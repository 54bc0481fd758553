// A text file that is too large to hold, in pieces of whole rows.

import { statSync } from 'node:fs';
import { recordInput } from '../base/call.ts';
import { demand } from '../base/errors.ts';
import { mostInMemory, OpenFile } from './open-file.ts';

const [LINE_FEED, RETURN, QUOTE] = [0x0a, 0x0d, 0x22];
const PIECE = { usual: 2 ** 22, most: 2 ** 26 };

export type LargeText = () => Generator<Uint8Array>;

/** After the last line end that is not inside a quoted cell, or 0. */
function wholeRows(bytes: Uint8Array): number {
  const lineEnd = bytes.includes(LINE_FEED) ? LINE_FEED : RETURN;
  if (!bytes.includes(QUOTE)) return bytes.lastIndexOf(lineEnd) + 1;
  let [end, isQuoted] = [0, false];
  for (let at = 0; at < bytes.length; at++) {
    // A mark opens a cell only at its start, or doubled within one. Elsewhere it may stand for inches.
    if (bytes[at] === QUOTE)
      isQuoted = !isQuoted && (at === 0 || /[\s,;|"\xbf]/.test(String.fromCharCode(bytes[at - 1])));
    else if (bytes[at] === lineEnd && !isQuoted) end = at + 1;
  }
  return end;
}

/** Nothing for a small file, or for one that cannot be cut at a byte: UTF-16, gzip and all that is not text. */
export function largeText(path: string, pieceBytes = PIECE.usual): LargeText | undefined {
  if ((statSync(path, { throwIfNoEntry: false })?.size ?? 0) <= mostInMemory()) return undefined;
  recordInput(path);
  const file = new OpenFile(path);
  if (file.readUpTo(0, 4096).includes(0)) return undefined;
  return function* () {
    for (let [start, length] = [0, pieceBytes]; ; ) {
      const bytes = file.readUpTo(start, length);
      if (bytes.length < length) return yield bytes;
      const end = wholeRows(bytes);
      demand(
        end > 0 || length < PIECE.most,
        `${path} has a row of over 64 MiB, or a quotation mark that is never closed`,
      );
      if (end > 0) yield bytes.subarray(0, end);
      [start, length] = [start + end, end > 0 ? pieceBytes : 2 * length];
    }
  };
}
