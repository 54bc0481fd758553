import { createHash } from 'node:crypto';

/** SHA-256, in hexadecimal. */
export function digest(...parts: (string | Uint8Array)[]): string {
  return parts.reduce((hash, part) => hash.update(part), createHash('sha256')).digest('hex');
}
