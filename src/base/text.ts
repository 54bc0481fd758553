// The one place where a user's text file is decoded.
import { readWhole } from './files.ts';

/** Reads a text file that a user saved. */
export function readText(path: string): string {
  return decodeText(readWhole(path));
}

/** Takes UTF-8 or UTF-16, with or without a byte-order mark, or else Windows-1252. Lines end in \n. */
export function decodeText(bytes: Uint8Array): string {
  return decode(bytes)
    .replace(/^\ufeff+/, '')
    .replace(/\r+\n|\r/g, '\n');
}

function decode(bytes: Uint8Array): string {
  const wide = utf16Encoding(bytes);
  if (wide) return new TextDecoder(wide).decode(bytes);
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return new TextDecoder().decode(bytes);
    // Without `stream`, some versions of Node decode this as Latin-1 and lose the euro sign and the quotes.
    return new TextDecoder('windows-1252').decode(bytes, { stream: true });
  }
}

/** Without a mark, UTF-16 shows by the zero byte in each ASCII character: other text has no zeros. */
function utf16Encoding(bytes: Uint8Array): string | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  const head = bytes.subarray(0, 4096);
  const [even, odd] = [0, 1].map((side) => head.filter((byte, at) => byte === 0 && at % 2 === side).length);
  if (Math.abs(odd - even) <= head.length / 16) return undefined;
  return odd > even ? 'utf-16le' : 'utf-16be';
}
