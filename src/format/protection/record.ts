// The protection of a tensor, and its record in a file; docs/protection.md has the layout.
import type { Bits, BitWriter } from '../../base/bits.ts';
import { joinBits, sliceBits } from '../../base/cells.ts';
import { InputError } from '../../base/errors.ts';
import {
  checked,
  constant,
  converted,
  type Field,
  naturals,
  optional,
  record,
  repeated,
  whole,
} from '../../base/fields.ts';
import type { Quantization } from '../../program/tensor.ts';
import { integerRange } from '../../program/tensor.ts';
import { type Codec, type Layout, VALUES, wordWidth } from '../codecs/codec.ts';
import type { Stored } from '../codecs/codecs.ts';
import { type Restarted, restarted } from '../codecs/restarts.ts';
import type { IntegerGraph } from '../integer-graph.ts';
import { type Ecc, isPossible, type Scheme, schemeOf } from './codes.ts';

interface Check {
  ecc: Ecc;
  bits: Bits;
}

/** The lowest and the highest code that each output channel may carry. */
export interface Clip {
  low: readonly number[];
  high: readonly number[];
}

/** It holds for these very streams, so coding the weights anew leaves it behind. */
export interface Protected extends Stored {
  codec: Restarted;
  /** For each stream. */
  checks?: readonly (Check | undefined)[];
  clip?: Clip;
}

/** The formats whose values are plain words, of which one fault changes one. */
const WORDED = ['fixed', 'bitmask', 'nested', 'csc', 'base-offset'];

export function hasWords(codec: Codec, stream: number): boolean {
  return codec.streams[stream] === VALUES && WORDED.includes(codec.name);
}

export function streamScheme(ecc: Ecc, codec: Codec, stream: number, length: number, layout: Layout): Scheme {
  return schemeOf(ecc, length, hasWords(codec, stream) ? Math.max(1, wordWidth(layout)) : 1);
}

/** An ECC for each stream, or none. */
export function withEcc(stored: Protected, eccs: readonly (Ecc | undefined)[], layout: Layout): Protected {
  const checks = stored.streams.map((data, at) => {
    const ecc = eccs[at];
    if (!ecc) return undefined;
    const { checkBits, encode } = streamScheme(ecc, stored.codec, at, data.length, layout);
    const cells = joinBits([data, { bytes: new Uint8Array(Math.ceil(checkBits / 8)), length: checkBits }]);
    encode(cells.bytes);
    return { ecc, bits: sliceBits(cells, data.length, checkBits) };
  });
  return { ...stored, checks };
}

export function hasEcc(stored: Protected | undefined): boolean {
  return stored?.checks?.some((check) => check) ?? false;
}

export function isProtected(stored: Protected | undefined): boolean {
  return hasEcc(stored) || stored?.codec.restart !== undefined || stored?.clip !== undefined;
}

/** For a command whose result has no protection. `remedy` says how to get it back. */
export function protectionNotes({ layers }: IntegerGraph, remedy: string): string[] {
  const all: Protected[] = layers.flatMap(({ weights }) => weights?.stored ?? []);
  const lost = [
    all.some(hasEcc) && 'check bits',
    all.some(({ codec }) => codec.restart) && 'restart points',
    all.some(({ clip }) => clip) && 'clipping',
    layers.some(({ schedule }) => schedule?.slots) && 'placement',
    layers.some(({ schedule }) => schedule?.redundancy) && 'redundancy',
  ].filter((part) => part);
  return lost.length > 0
    ? [`The protection against faults (${lost.join(', ')}) is left out; ${remedy}.`]
    : [];
}

export function codeRange(quantization: Quantization): [low: number, high: number] {
  return quantization.codebook ? [0, quantization.codebook.length - 1] : integerRange(quantization);
}

const positive = whole(1, 3);

/** An ECC's place in this list stands for it in files, for ever. */
const ECCS = [
  ['secded', record({ kind: constant('secded'), bits: positive })],
  ['bch', record({ kind: constant('bch'), bits: whole(1, 8), corrects: positive })],
  ['triple', record({ kind: constant('triple'), top: optional(whole(1)) })],
] as [Ecc['kind'], Field<object>][];

const anyEcc: Field<Ecc> = {
  write(writer, ecc) {
    const code = ECCS.findIndex(([kind]) => kind === ecc.kind);
    writer.natural(code, 1);
    ECCS[code][1].write(writer, ecc);
  },
  read(reader) {
    const known = ECCS[reader.natural(1)];
    if (!known) throw new InputError('the file has a kind of protection that needs a newer netpress');
    return known[1].read(reader) as Ecc;
  },
};

export const eccField = optional(checked(anyEcc, isPossible, 'a code is too long'));

/** A format, with or without restart points. */
export function restartField(codec: Codec): Field<Restarted> {
  return converted(
    optional(whole(1, 2)),
    (own: Restarted) => own.restart?.rows,
    (rows) => (rows ? restarted(codec, rows) : codec),
  );
}

/** By how much each limit lies inside the tensor's range. */
export function clipField(quantization: Quantization, channels: number): Field<Clip | undefined> {
  const [least, most] = codeRange(quantization);
  const limits = converted(
    repeated(2, naturals(channels)),
    ({ low, high }: Clip) => [low.map((code) => code - least), high.map((code) => most - code)],
    ([low, high]) => ({ low: low.map((gap) => least + gap), high: high.map((gap) => most - gap) }),
  );
  const isOrdered = ({ low, high }: Clip): boolean => low.every((code, channel) => code <= high[channel]);
  return optional(checked(limits, isOrdered, 'a range to clip to is empty'));
}

export function writeProtection(
  writer: BitWriter,
  stored: Protected,
  quantization: Quantization,
  channels: number,
): void {
  restartField(stored.codec).write(writer, stored.codec);
  clipField(quantization, channels).write(writer, stored.clip);
  for (const at of stored.streams.keys()) {
    const check = stored.checks?.[at];
    eccField.write(writer, check?.ecc);
    if (check) writer.append(check.bits);
  }
}
