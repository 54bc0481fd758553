// A pass as records of the core's program. docs/core.md has the layout, and the modules in hardware/core read it.
import { bitsFor } from '../../base/bits.ts';
import { upTo } from '../../base/lists.ts';
import { clamp } from '../../base/rounding.ts';
import { wordWidth } from '../../format/codecs/codec.ts';
import { fixed } from '../../format/codecs/fixed.ts';
import { xor } from '../../format/codecs/xor.ts';
import { degreeFor, MODULI } from '../../format/protection/bch.ts';
import { type AxisLayout, offsetAlong, type View } from './layout.ts';
import type { Pass, Tap } from './pass.ts';
import type { ChannelScaling } from './scaling.ts';
import type { CoreWeights } from './weights.ts';

/** In the order of hardware/core/records.vh. */
const KINDS = [
  'end',
  'secded',
  'decoder',
  'weightCodebook',
  'schedule',
  'taps',
  'tapRows',
  'tapColumns',
  'laneColumns',
  'products',
  'table',
  'writer',
  'output',
  'channel',
] as const;

const SECDED_REGISTER_BITS = 12;
const NUDGES = { one: 1, 'high half': 2 };

export interface ProgramRecord {
  kind: (typeof KINDS)[number];
  /** The header, the count, and the entries. */
  words: number[];
}

/** Each entry takes as many words as the widest needs, the highest first. */
function record(kind: ProgramRecord['kind'], given: ArrayLike<number | bigint>): ProgramRecord {
  const entries = Array.from(given, BigInt);
  const parts =
    [1, 2, 3].find((count) => entries.every((entry) => BigInt.asIntN(16 * count, entry) === entry)) ?? 4;
  const words = entries.flatMap((entry) =>
    upTo(parts).map((part) => Number(BigInt.asUintN(16, entry >> BigInt(16 * (parts - 1 - part))))),
  );
  return {
    kind,
    words: [((parts - 1) << 4) | KINDS.indexOf(kind), Math.max(0, entries.length - 1), ...words],
  };
}

export const END: ProgramRecord = { kind: 'end', words: [KINDS.indexOf('end'), 0] };

function flags(...bits: unknown[]): number {
  return bits.reduce<number>((word, bit, place) => word | (bit ? 1 << place : 0), 0);
}

/** The positions from one row of a pass to the next. Those beyond its columns are computed and dropped. */
export function pitchOf({ taps, shape }: Pass): number {
  return taps[0]?.view.down.step ?? shape[1];
}

export function positionsOf(pass: Pass): number {
  return (pass.shape[0] - 1) * pitchOf(pass) + pass.shape[1];
}

/** The bit address of each stream, and the word where corrected copies may go. */
export interface StreamPlaces {
  starts: readonly number[];
  scratch: number;
}

/** The words that the corrected copy of each stream takes. */
export function scratchWords({ tensor, secdedBits }: CoreWeights): number[] {
  return tensor.stored.streams.map(({ length }, at) => (secdedBits[at] ? Math.ceil(length / 16) : 0));
}

function decoderRecords(weights: CoreWeights, places: StreamPlaces): ProgramRecord[] {
  const { geometry: g, codebook, secdedBits, multiplier } = weights;
  const { codec, streams, parameters } = weights.tensor.stored;
  const records: ProgramRecord[] = [];
  let { scratch } = places;
  const spans = streams.map(({ length }, at) => {
    const [start, wordBits] = [places.starts[at], secdedBits[at]];
    if (!wordBits) return [start, start + length];
    const degree = degreeFor(wordBits, 1) ?? 0;
    const generator = (MODULI[degree] - 2 ** degree) << (SECDED_REGISTER_BITS - degree);
    records.push(record('secded', [start, length, start + length, scratch, wordBits, degree, generator]));
    const copy = 16 * scratch;
    scratch += scratchWords(weights)[at];
    return [copy, copy + length];
  });
  const [mask, values, corrections] = codec === fixed ? [[0], ...spans] : spans;
  const [width, [blockLength, corrected]] = [wordWidth(weights.layout), parameters];
  const entries = [
    flags(codec !== fixed, codec === xor, codebook, multiplier.keepsZeros),
    g.outChannels,
    g.kernelHeight * g.kernelWidth - 1,
    g.channels / g.groups,
    width,
    ...values,
    mask[0],
  ];
  if (codec === xor) {
    const blocks = Math.ceil(streams[0].length / blockLength);
    entries.push(blockLength, blocks, width - corrected, bitsFor(blockLength), ...corrections);
  }
  return [...records, ...(codebook ? [record('weightCodebook', codebook)] : []), record('decoder', entries)];
}

function addressOf(view: View, y: number, x: number, channel: number): number {
  return (
    view.buffer.start + channel * view.channelStep + offsetAlong(view.down, y) + offsetAlong(view.across, x)
  );
}

/** The first output whose tap is inside the input, and the first after those. */
function insideRange(first: number, extent: number, { phases }: AxisLayout, outputs: number): number[] {
  return [-first, extent - first].map((bound) => clamp(Math.ceil(bound / phases), 0, outputs));
}

function tapRecords(pass: Pass, lanes: number): ProgramRecord[] {
  const [{ taps, shape }, pitch] = [pass, pitchOf(pass)];
  const address = ({ view, y, x, channel = 0, digit = 1, isNextDigit }: Tap): number =>
    addressOf(view, y, x, channel) * 256 + (isNextDigit ? 128 : 0) + digit;
  const rows = ({ view, y }: Tap): number => {
    const [first, end] = insideRange(y, view.shape[0], view.down, shape[0]);
    return (first * 2 ** 24 + end) * pitch;
  };
  const columns = ({ view, x }: Tap): number => {
    const [first, end] = insideRange(x, view.shape[1], view.across, shape[1]);
    return first * 2 ** 16 + end;
  };
  const homes = upTo(Math.min(lanes, positionsOf(pass))).map((lane) => lane % pitch);
  return [
    record('taps', taps.map(address)),
    record('tapRows', taps.map(rows)),
    record('tapColumns', taps.map(columns)),
    record('laneColumns', [lanes % pitch, pitch - (lanes % pitch), ...homes]),
  ];
}

function scheduleRecord(pass: Pass, lanes: number): ProgramRecord {
  const { taps, weights, shape, takesMaximum } = pass;
  const [groups, { channelStep }] = [weights?.geometry.groups ?? shape[2], taps[0].view];
  return record('schedule', [
    flags(weights, takesMaximum, weights?.products) + 8 * (weights?.multiplier.choice ?? 0),
    shape[2],
    shape[2] / groups,
    taps.length - 1,
    lanes * (Math.ceil(positionsOf(pass) / lanes) - 1),
    channelStep,
    channelStep * (weights ? weights.geometry.channels / groups : 1),
  ]);
}

function writerRecord(pass: Pass, to: View): ProgramRecord {
  const axis = ({ phases, phaseStep, step }: AxisLayout): number[] => [
    phases - 1,
    phaseStep,
    step - (phases - 1) * phaseStep,
  ];
  const first = addressOf(to, ...(pass.corner ?? [0, 0, 0]));
  const head = [first, to.channelStep, pitchOf(pass) - 1, pass.shape[1]];
  return record('writer', [...head, ...axis(to.down), 0, ...axis(to.across)]);
}

function outputRecord(pass: Pass): ProgramRecord {
  const { taps, to, shape, weights } = pass;
  const { channels, table, low, high, zero = 0 } = pass.scaling;
  const mode = flags(taps.length === 0, !to, channels.length === 1, channels[0].levels, table);
  const sumShift = weights?.multiplier.shift ?? 0;
  return record('output', [mode + 32 * sumShift, shape[2], positionsOf(pass) - 1, low, high, zero]);
}

function channelRecord(
  { factor, offset, shift, nudge, levels = [] }: ChannelScaling,
  reach: number,
): ProgramRecord {
  const head = factor * 256 + 64 * (nudge ? NUDGES[nudge] : 0) + shift;
  return record('channel', [head, offset, ...levels.map((level) => clamp(level, -reach, reach + 1))]);
}

export function recordsOf(pass: Pass, lanes: number, places: StreamPlaces): ProgramRecord[] {
  const { weights, taps, to, scaling, reach } = pass;
  return [
    weights ? decoderRecords(weights, places) : [],
    taps.length > 0 ? tapRecords(pass, lanes) : [],
    weights?.products ? record('products', weights.products) : [],
    scaling.table ? record('table', scaling.table) : [],
    to ? writerRecord(pass, to) : [],
    taps.length > 0 ? scheduleRecord(pass, lanes) : [],
    outputRecord(pass),
    scaling.channels.map((channel) => channelRecord(channel, reach)),
  ].flat();
}
