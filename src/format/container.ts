// The frame of a .press file: magic, version, tagged sections, CRC.

import { BitReader, type Bits, BitWriter } from '../base/bits.ts';
import { InputError } from '../base/errors.ts';
import { checkIntact } from '../base/fields.ts';
import { sumBy } from '../base/lists.ts';

const MAGIC = [0x89, 0x4e, 0x50];
const VERSION = 1;
const CRC_BYTES = 4;
const LENGTH_ORDER = 10;

/** A section's place in this list is its tag, for ever. The network comes last in a file. */
export const TAGS = [
  'network',
  'classes',
  'names',
  'statistics',
  'pinned',
  'protection',
  'placement',
  'redundancy',
  'imported',
  'task',
  'columns',
] as const;

type SectionName = (typeof TAGS)[number];
export type Sections = Partial<Record<SectionName, Uint8Array>> & { network: Uint8Array };

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let remainder = byte;
  for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? 0xedb88320 : 0);
  return remainder;
});

/** The CRC-32 of zip and PNG. Node has one only from version 20.15. */
export function crc32(bytes: Uint8Array): number {
  let crc = -1;
  for (let at = 0; at < bytes.length; at++) crc = (crc >>> 8) ^ CRC_TABLE[(crc ^ bytes[at]) & 0xff];
  return ~crc >>> 0;
}

export function bitsOf(bytes: Uint8Array): Bits {
  return { bytes, length: 8 * bytes.length };
}

/** Whether these bytes, a whole file or its start, claim to be a .press file. */
export function isPress(bytes: Uint8Array): boolean {
  return MAGIC.every((byte, at) => bytes[at] === byte);
}

export function joinSections(sections: Sections): Uint8Array {
  const parts: Uint8Array[] = [Uint8Array.of(...MAGIC, VERSION)];
  for (const name of TAGS.toReversed()) {
    const content = sections[name];
    if (!content) continue;
    const heading = new BitWriter();
    heading.natural(TAGS.indexOf(name));
    heading.natural(content.length, LENGTH_ORDER);
    parts.push(heading.finish().bytes, content);
  }
  const file = new Uint8Array(sumBy(parts, ({ length }) => length) + CRC_BYTES);
  let end = 0;
  for (const part of parts) {
    file.set(part, end);
    end += part.length;
  }
  new DataView(file.buffer).setUint32(end, crc32(file.subarray(0, end)));
  return file;
}

function cutShort(): never {
  throw new InputError('the file is cut short or damaged: it ends before its content does');
}

function checkVersion(bytes: Uint8Array): void {
  if (bytes.length === 0) throw new InputError('the file is empty');
  if (!isPress(bytes)) throw new InputError('this is not a .press file');
  const version = bytes[MAGIC.length] ?? cutShort();
  checkIntact(version > 0, 'its format version is 0');
  if (version > VERSION) {
    throw new InputError(`the file has format version ${version} and needs a newer netpress`);
  }
}

/** Finds the sections without looking into any, so that errors can be corrected before the CRC is checked. */
function locateSections(bytes: Uint8Array): Map<number, Uint8Array> {
  const found = new Map<number, Uint8Array>();
  let at = MAGIC.length + 1;
  while (!found.has(0)) {
    const heading = new BitReader(bitsOf(bytes.subarray(at)), cutShort);
    const [tag, length] = [heading.natural(), heading.natural(LENGTH_ORDER)];
    at += Math.ceil(heading.position / 8) + length;
    if (at + CRC_BYTES > bytes.length) cutShort();
    checkIntact(!found.has(tag) && tag < 256, 'its sections make no sense');
    found.set(tag, bytes.subarray(at - length, at));
  }
  checkIntact(at + CRC_BYTES === bytes.length, 'it goes on after its end');
  return found;
}

function isIntact(bytes: Uint8Array): boolean {
  return (
    new BitReader(bitsOf(bytes.subarray(-CRC_BYTES))).read(8 * CRC_BYTES) ===
    crc32(bytes.subarray(0, -CRC_BYTES))
  );
}

function byName(found: ReadonlyMap<number, Uint8Array>): Sections {
  return Object.fromEntries([...found].map(([tag, content]) => [TAGS[tag], content])) as Sections;
}

/** Corrects what it can in the sections of a damaged file, in place. */
type Repair = (sections: Sections) => void;

function repaired(bytes: Uint8Array, repair: Repair): Uint8Array {
  const copy = new Uint8Array(bytes);
  const sections = byName(locateSections(copy));
  checkIntact(sections.protection !== undefined, 'its checksum does not match');
  try {
    repair(sections);
  } catch (error) {
    // Then the damage is in a header, and what that seems to say means nothing.
    if (!(error instanceof InputError)) throw error;
  }
  checkIntact(isIntact(copy), 'its checksum does not match, and its protection cannot correct that');
  return copy;
}

export function splitSections(bytes: Uint8Array, repair: Repair = () => {}): Sections {
  checkVersion(bytes);
  const located = locateSections(bytes);
  const found = isIntact(bytes) ? located : locateSections(repaired(bytes, repair));
  if ([...found.keys()].some((tag) => tag >= TAGS.length)) {
    throw new InputError('the file has a section that needs a newer netpress');
  }
  return byName(found);
}
