// Restart points for any codec: groups of rows are coded on their own, so that a fault ruins only its group.
// Each stream holds its groups end to end, and one more stream says where they start.

import { BitReader, type Bits, BitWriter, bitsFor, type OnDamage } from '../../base/bits.ts';
import { joinBits, type Span, sameBits, sliceBits } from '../../base/cells.ts';
import { sumBy } from '../../base/lists.ts';
import { sizeOf } from '../../base/shape.ts';
import { type Codec, type Encoded, type Layout, matrixOf } from './codec.ts';

export const RESTARTS = 'restarts';

export interface Restarted extends Codec {
  restart?: { rows: number; inner: Codec };
}

/** Streams that come from a faulty memory. */
export interface ReadBack extends Encoded {
  /** For each stream, the bits that are known to be wrong. */
  doubts?: readonly (readonly Span[])[];
  /** What was written. It only spares decoding the groups that came back unchanged. */
  written?: { streams: readonly Bits[]; symbols(): Int32Array };
}

function groupsOf(layout: Layout, rows: number): { first: number; layout: Layout }[] {
  const { shape, low, high } = layout;
  return Array.from({ length: Math.ceil(shape[0] / rows) }, (_, group) => ({
    first: group * rows * matrixOf(layout).columns,
    layout: { low, high, shape: [Math.min(rows, shape[0] - group * rows), shape[1], shape[2], shape[3]] },
  }));
}

/** For each group: 0 for the parameters of the one before, or else one more than their count, and then those. */
function joinParameters(lists: readonly number[][]): number[] {
  return lists.flatMap((list, at) =>
    list.join() === (lists[at - 1] ?? []).join() ? [0] : [list.length + 1, ...list],
  );
}

function splitParameters(joined: readonly number[]): number[][] {
  const lists: number[][] = [];
  for (let at = 0; at < joined.length; at += Math.max(1, joined[at]))
    lists.push(joined[at] === 0 ? (lists.at(-1) ?? []) : joined.slice(at + 1, at + joined[at]));
  return lists;
}

function offsetWidth(stream: Bits): number {
  return bitsFor(stream.length + 1);
}

/** Offsets count from the start of their stream, so a wrong one harms only the two groups beside it. */
function offsetTable(parts: readonly Bits[][], streams: readonly Bits[]): Bits {
  const writer = new BitWriter();
  const ends = streams.map(() => 0);
  for (const own of parts.slice(0, -1)) {
    streams.forEach((stream, at) => {
      ends[at] += own[at].length;
      writer.write(ends[at], offsetWidth(stream));
    });
  }
  return writer.finish();
}

/** Where each group lies in each stream, the table included. */
function spansOf(all: readonly Bits[], groups: number): Span[][] {
  const streams = all.slice(0, -1);
  const table = new BitReader(all[streams.length], () => {});
  const entry = sumBy(streams, offsetWidth);
  let starts = streams.map(() => 0);
  return Array.from({ length: groups }, (_, group) => {
    const ends = streams.map((stream) =>
      group < groups - 1 ? table.read(offsetWidth(stream)) : stream.length,
    );
    const spans = ends.map((end, at): Span => [starts[at], end]);
    starts = ends;
    return [...spans, [(group - 1) * entry, (group + 1) * entry]];
  });
}

/** Undefined if the offsets make no sense. */
function cut(all: readonly Bits[], spans: readonly Span[]): Bits[] | undefined {
  const streams = all.slice(0, -1);
  if (streams.some(({ length }, at) => spans[at][0] > spans[at][1] || spans[at][1] > length))
    return undefined;
  return streams.map((stream, at) => sliceBits(stream, spans[at][0], spans[at][1] - spans[at][0]));
}

function isDoubted({ doubts = [] }: ReadBack, spans: readonly Span[]): boolean {
  return doubts.some((own, at) => own.some(([start, end]) => start < spans[at][1] && end > spans[at][0]));
}

/** Undefined if the codec notices damage. */
function decodeGroup(
  inner: Codec,
  encoded: Encoded,
  layout: Layout,
  onDamage: OnDamage,
): Int32Array | undefined {
  let isFaultFree = true;
  const symbols = inner.decode(encoded, layout, (problem) => {
    isFaultFree = false;
    onDamage(problem);
  });
  return isFaultFree ? symbols : undefined;
}

function writtenGroups({ written }: ReadBack, groups: number): (Bits[] | undefined)[] {
  return written ? spansOf(written.streams, groups).map((spans) => cut(written.streams, spans)) : [];
}

/** A group that is known to be damaged reads as zeros, which harm far less than what it would decode to. */
function decodeGroups(
  inner: Codec,
  rows: number,
  read: ReadBack,
  layout: Layout,
  onDamage: OnDamage,
): Int32Array {
  const symbols = new Int32Array(sizeOf(layout.shape));
  const parameters = splitParameters(read.parameters);
  if (parameters.length !== Math.ceil(layout.shape[0] / rows)) {
    onDamage('its restart points do not fit their tensor');
    return symbols;
  }
  const spans = spansOf(read.streams, parameters.length);
  const [written, faultFree] = [writtenGroups(read, spans.length), read.written?.symbols()];
  for (const [group, { first, layout: part }] of groupsOf(layout, rows).entries()) {
    const streams = cut(read.streams, spans[group]);
    if (!streams) onDamage('a restart point lies outside its stream');
    if (!streams || isDoubted(read, spans[group])) continue;
    const decoded = written[group]?.every((stream, at) => sameBits(stream, streams[at]))
      ? faultFree?.subarray(first, first + sizeOf(part.shape))
      : decodeGroup(inner, { parameters: parameters[group], streams }, part, onDamage);
    if (decoded) symbols.set(decoded, first);
  }
  return symbols;
}

/** The same format under the same name, starting afresh after every `rows` rows. */
export function restarted(inner: Codec, rows: number): Restarted {
  const { name, id, description, options } = inner;
  return {
    ...{ name, id, description, options },
    streams: [...inner.streams, RESTARTS],
    restart: { rows, inner },
    encode(tensor, given) {
      const groups = groupsOf(tensor, rows).map(({ first, layout }) =>
        inner.encode(
          { ...layout, symbols: tensor.symbols.subarray(first, first + sizeOf(layout.shape)) },
          given,
        ),
      );
      const parts = groups.map((group) => group.streams);
      const streams = inner.streams.map((_, at) => joinBits(parts.map((own) => own[at])));
      return {
        parameters: joinParameters(groups.map((group) => group.parameters)),
        streams: [...streams, offsetTable(parts, streams)],
      };
    },
    decode: (read, layout, onDamage) => decodeGroups(inner, rows, read, layout, onDamage),
  };
}
