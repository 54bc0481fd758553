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
import type { Edge } from '../../program/tensor.ts';
import { integerRange } from '../../program/tensor.ts';
import { type Codec, type Layout, VALUES, wordWidth } from '../codecs/codec.ts';
import type { Stored } from '../codecs/codecs.ts';
import { type Restarted, restarted } from '../codecs/restarts.ts';
import type { IntegerGraph } from '../integer-graph.ts';
import { type Guard, isPossible, type Scheme, schemeOf } from './codes.ts';

interface Check {
  guard: Guard;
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

export function streamScheme(
  guard: Guard,
  codec: Codec,
  stream: number,
  length: number,
  layout: Layout,
): Scheme {
  return schemeOf(guard, length, hasWords(codec, stream) ? Math.max(1, wordWidth(layout)) : 1);
}

/** A guard for each stream, or none. */
export function guarded(
  stored: Protected,
  guards: readonly (Guard | undefined)[],
  layout: Layout,
): Protected {
  const checks = stored.streams.map((data, at) => {
    const guard = guards[at];
    if (!guard) return undefined;
    const { checkBits, encode } = streamScheme(guard, stored.codec, at, data.length, layout);
    const cells = joinBits([data, { bytes: new Uint8Array(Math.ceil(checkBits / 8)), length: checkBits }]);
    encode(cells.bytes);
    return { guard, bits: sliceBits(cells, data.length, checkBits) };
  });
  return { ...stored, checks };
}

export function isGuarded(stored: Protected | undefined): boolean {
  return stored?.checks?.some((check) => check) ?? false;
}

export function isProtected(stored: Protected | undefined): boolean {
  return isGuarded(stored) || stored?.codec.restart !== undefined || stored?.clip !== undefined;
}

/** For a command whose result has no protection. `remedy` says how to get it back. */
export function protectionNotes({ layers }: IntegerGraph, remedy: string): string[] {
  const all: Protected[] = layers.flatMap(({ weights }) => weights?.stored ?? []);
  const lost = [
    all.some(isGuarded) && 'check bits',
    all.some(({ codec }) => codec.restart) && 'restart points',
    all.some(({ clip }) => clip) && 'clipping',
    layers.some(({ schedule }) => schedule?.slots) && 'placement',
    layers.some(({ schedule }) => schedule?.redundancy) && 'redundancy',
  ].filter((part) => part);
  return lost.length > 0
    ? [`The protection against faults (${lost.join(', ')}) is left out; ${remedy}.`]
    : [];
}

export function codeRange(edge: Edge): [low: number, high: number] {
  return edge.codebook ? [0, edge.codebook.length - 1] : integerRange(edge);
}

const positive = whole(1, 3);

/** A guard's place in this list stands for it in files, for ever. */
const GUARDS = [
  ['secded', record({ kind: constant('secded'), bits: positive })],
  ['bch', record({ kind: constant('bch'), bits: whole(1, 8), corrects: positive })],
  ['triple', record({ kind: constant('triple'), top: optional(whole(1)) })],
] as [Guard['kind'], Field<object>][];

const anyGuard: Field<Guard> = {
  write(writer, guard) {
    const code = GUARDS.findIndex(([kind]) => kind === guard.kind);
    writer.natural(code, 1);
    GUARDS[code][1].write(writer, guard);
  },
  read(reader) {
    const known = GUARDS[reader.natural(1)];
    if (!known) throw new InputError('the file has a kind of protection that needs a newer netpress');
    return known[1].read(reader) as Guard;
  },
};

export const guardField = optional(checked(anyGuard, isPossible, 'a code is too long'));

/** A format, with or without restart points. */
export function restartField(codec: Codec): Field<Restarted> {
  return converted(
    optional(whole(1, 2)),
    (own: Restarted) => own.restart?.rows,
    (rows) => (rows ? restarted(codec, rows) : codec),
  );
}

/** By how much each limit lies inside the edge's range. */
export function clipField(edge: Edge, channels: number): Field<Clip | undefined> {
  const [least, most] = codeRange(edge);
  const limits = converted(
    repeated(2, naturals(channels)),
    ({ low, high }: Clip) => [low.map((code) => code - least), high.map((code) => most - code)],
    ([low, high]) => ({ low: low.map((gap) => least + gap), high: high.map((gap) => most - gap) }),
  );
  const isOrdered = ({ low, high }: Clip): boolean => low.every((code, channel) => code <= high[channel]);
  return optional(checked(limits, isOrdered, 'a range to clip to is empty'));
}

export function writeProtection(writer: BitWriter, stored: Protected, edge: Edge, channels: number): void {
  restartField(stored.codec).write(writer, stored.codec);
  clipField(edge, channels).write(writer, stored.clip);
  for (const at of stored.streams.keys()) {
    const check = stored.checks?.[at];
    guardField.write(writer, check?.guard);
    if (check) writer.append(check.bits);
  }
}
