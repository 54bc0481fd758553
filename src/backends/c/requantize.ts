// From sums to cells: the one place where the C requantizes. Every way gives the engine's integers; the constants
// decide which is the shortest.
import { bitsFor } from '../../base/bits.ts';
import { upTo } from '../../base/lists.ts';
import { clamp } from '../../base/rounding.ts';
import type { FixedStep } from '../../kernels/fixed-point.ts';
import type { FixedPoint, Requantization, Rescaling, Thresholds } from '../../program/requantization.ts';
import type { Quantization } from '../../program/tensor.ts';
import { cellsOf } from './cells.ts';
import { declaring, plus, repeated, times } from './code.ts';
import { signedBytes, typeFor } from './constants.ts';
import type { Target } from './cpus.ts';
import type { Site } from './form.ts';
import type { Scale } from './scales.ts';
import {
  adding,
  aligned,
  applyScale,
  fitsLong,
  fitsWord,
  importedScale,
  plainScale,
  reduced,
  withoutBias,
} from './scales.ts';

export interface Sums {
  requant: Requantization;
  /** Of the tensor that is written. */
  quantization: Quantization;
  /** No sum is larger in magnitude, with or without its bias. */
  reach: number;
  /** For each channel, what the sums that are handed in still lack. */
  biases?: readonly number[];
  /** How many one inference stores, and how often it turns to another channel. */
  count: number;
  turns?: number;
}

/** Gives the statements that store a sum in a cell. */
type Store = (cell: string, sum: string) => string;

export interface Requantizer {
  /** The statements of `body`, after those that fetch the constants of a channel. They need a block of their own. */
  inChannel(channel: string, body: (store: Store) => string): string;
}

/** Gives the expression of a result from that of its sum. */
type Expression = (sum: string) => string;

export function sumType(reach: number): 'int32_t' | 'int64_t' {
  return reach < 2 ** 31 ? 'int32_t' : 'int64_t';
}

/** Whether a larger sum never gives a smaller code. */
export function isRising(requant: Requantization): boolean {
  return requant.kind === 'thresholds'
    ? requant.channels.every(({ sign }) => sign > 0)
    : requant.channels.every(({ multiplier }) => multiplier >= 0);
}

/** What `unpacked` of runtime/packed.c takes. */
function packed(value: bigint): bigint {
  let zeros = 0n;
  while (zeros < 62n && value % (2n << zeros) === 0n) zeros++;
  return (value >> zeros) * 64n + zeros;
}

/** The constants of the channels. One that all share is a literal, and any other a variable. */
class Columns {
  readonly declarations: Record<string, string> = {};
  readonly site: Site;
  readonly target: Target;

  constructor(site: Site, target: Target) {
    this.site = site;
    this.target = target;
  }

  add(name: string, column: readonly (number | bigint)[], type?: string): string {
    const values = column.map(BigInt);
    if (values.every((value) => value === values[0])) return `${values[0]}`;
    const bytes = signedBytes(values);
    const words = this.target.optimize === 'size' && !type && bytes > 4 ? values.map(packed) : undefined;
    const isPacked = words !== undefined && signedBytes(words) <= 4;
    if (isPacked) this.site.use('packed');
    const entry = isPacked
      ? `unpacked(${this.site.constant(name, words)}[channel])`
      : `${this.site.constant(name, values)}[channel]`;
    this.declarations[name] = `const ${type ?? (bytes > 4 ? 'int64_t' : 'int32_t')} ${name} = ${entry};`;
    return name;
  }

  /** The parts of the scale's formula, for a sum. */
  scale(scales: readonly Scale[]): (sum: string) => Record<'t' | 'multiplier' | 'offset' | 'shift', string> {
    const column = (name: keyof Scale, type?: string): string =>
      this.add(
        name,
        scales.map((scale) => scale[name]),
        type,
      );
    const [bias, multiplier, offset, shift] = (['bias', 'multiplier', 'offset', 'shift'] as const).map(
      (name) => column(name),
    );
    const tie = column('tie', 'uint32_t');
    return (sum) => {
      const t = bias === '0' ? (/^[\w[\]]+$/.test(sum) ? sum : `(${sum})`) : `(${sum} + ${bias})`;
      const tied =
        tie === '1'
          ? `(int64_t)${offset} + (${t} >> 31)`
          : `(int64_t)${offset} - ((uint32_t)(${t} >> 31) & (uint32_t)${tie})`;
      return { t, multiplier, offset: tie === '0' ? offset : tied, shift };
    };
  }

  requantizer(store: Store): Requantizer {
    return {
      inChannel: (channel, body) => {
        const counter: Record<string, string> =
          channel === 'channel' ? {} : { channel: `const int32_t channel = ${channel};` };
        return declaring({ ...counter, ...this.declarations }, body(store));
      },
    };
  }
}

function clamped(code: string, low: number, high: number, { target, site }: Columns): string {
  const bits = bitsFor(high - low + 1);
  const isWholeRange = high - low + 1 === 2 ** bits && bits > 0 && (low === 0 || low === -high - 1);
  if (!target.cpu.hasDsp || !isWholeRange) return `clamp(${code}, ${low}, ${high})`;
  site.use('dsp');
  return `clamp_${low === 0 ? 'unsigned' : 'signed'}(${code}, ${bits})`;
}

/** The shortest way that is exact for sums of a word, if there is one. */
function scaled(
  given: readonly Scale[],
  { reach: most, count }: Pick<Sums, 'reach' | 'count'>,
  columns: Columns,
): Expression | undefined {
  const [{ site, target }, scales, reach] = [columns, given.map(reduced), BigInt(most)];
  const write = (
    unit: string,
    chosen: readonly Scale[],
    text: (parts: ReturnType<ReturnType<Columns['scale']>>) => string,
  ): Expression => {
    site.count(unit, count);
    if (chosen.some(({ tie }) => tie > 0n)) site.count('ties', count);
    const partsOf = columns.scale(chosen);
    return (sum) => text(partsOf(sum));
  };
  if (scales.every((scale) => fitsWord(scale, reach))) {
    return write(
      'word scalings',
      scales,
      ({ t, multiplier, offset, shift }) => `(${t} * ${multiplier} + ${offset}) >> ${shift}`,
    );
  }
  if (target.optimize === 'speed' && target.cpu.productBits === 64) {
    // The high word of the product is the cheapest to get. Where a multiplier cannot grow enough for it, the sum does.
    for (let lift = 0; (most + 1) * 2 ** lift <= 2 ** 31; lift++) {
      const high = aligned(scales, reach, 32n, BigInt(lift))?.map((scale) => ({
        ...scale,
        shift: scale.shift - 32n,
      }));
      if (!high) continue;
      return write(
        'high scalings',
        high,
        ({ t, multiplier, offset, shift }) =>
          `(int32_t)(((int64_t)(${times(t, 2 ** lift)}) * ${multiplier} + (${offset})) >> 32) >> ${shift}`,
      );
    }
  }
  const called = aligned(scales, reach, 0n);
  if (!called) return undefined;
  site.use('rescale');
  return write(
    'called scalings',
    called,
    ({ t, multiplier, offset, shift }) => `rescale(${t}, ${multiplier}, ${offset}, ${shift})`,
  );
}

/** An entry for each channel, unless one does for all, with the bias that its sums lack. */
function withBiases<Channel>(channels: readonly Channel[], { biases }: Sums): [Channel, number][] {
  return upTo(Math.max(channels.length, biases?.length ?? 0)).map((at) => [
    channels[at % channels.length],
    biases?.[at] ?? 0,
  ]);
}

/** Biases go into the offsets, unless they are all that tells the channels apart. A constant channel is put plainly. */
function simplified(scales: readonly Scale[], low: number, high: number, reach: number): readonly Scale[] {
  const [first] = scales;
  const isLikeFirst = (scale: Scale): boolean =>
    (['multiplier', 'offset', 'shift'] as const).every((part) => scale[part] === first[part]);
  if (scales.length > 1 && scales.every((scale) => isLikeFirst(scale) && fitsLong(scale, BigInt(reach))))
    return scales;
  const hasTies = scales.some(({ tie }) => tie > 0n);
  return scales.map((scale) => {
    const [one, other] = [-reach, reach].map((sum) =>
      clamp(Number(applyScale(BigInt(sum), scale)), low, high),
    );
    if (one === other) return plainScale({ multiplier: 0, offset: one, shift: 0 });
    return hasTies ? scale : withoutBias(scale);
  });
}

function rescaler({ channels, low, high }: Rescaling, sums: Sums, columns: Columns): Store {
  const { zero } = cellsOf(sums);
  const scales = withBiases(channels, sums).map(([channel, bias]) =>
    adding({ ...plainScale(channel), bias: BigInt(bias) }, zero),
  );
  let code = scaled(simplified(scales, low + zero, high + zero, sums.reach), sums, columns);
  if (!code) {
    columns.site.use('rescale-long');
    columns.site.count('long scalings', sums.count);
    const partsOf = columns.scale(scales);
    code = (sum) => `rescale_long(${Object.values(partsOf(`(int64_t)(${sum})`)).join(', ')})`;
  }
  return (cell, sum) => `${cell} = ${clamped(code(sum), low + zero, high + zero, columns)};`;
}

function generalStep(
  steps: readonly FixedStep[],
  rounding: FixedPoint['rounding'],
  count: number,
  columns: Columns,
): Expression {
  columns.site.use('apply-step');
  columns.site.count(rounding === 'float32' ? 'float scalings' : 'long scalings', count);
  const [bias, multiplier, shift] = (['bias', 'multiplier', 'shift'] as const).map((name) =>
    columns.add(
      name,
      steps.map((step) => step[name]),
    ),
  );
  return (sum) =>
    `step_applied((int64_t)(${sum}) + ${bias}, ${multiplier}, ${shift}, ${rounding.toUpperCase()})`;
}

function importedRescaler(
  { channels, rounding, offset, low, high }: FixedPoint,
  sums: Sums,
  columns: Columns,
): Store {
  const { zero } = cellsOf(sums);
  const steps = withBiases(channels, sums).map(([step, bias]) => ({ ...step, bias: step.bias + bias }));
  if (rounding !== 'float32' && steps.every(({ bias }) => Math.abs(bias) + sums.reach < 2 ** 31)) {
    // Where negative results are clamped away, so are their ties.
    const scales = steps.map((step) => ({
      ...adding(importedScale(step, rounding), offset + zero),
      ...(low >= offset && { tie: 0n }),
    }));
    const code = scaled(simplified(scales, low + zero, high + zero, sums.reach), sums, columns);
    if (code) return (cell, sum) => `${cell} = ${clamped(code(sum), low + zero, high + zero, columns)};`;
  }
  const code = generalStep(steps, rounding, sums.count, columns);
  return (cell, sum) =>
    `${cell} = ${plus(`clamp(${code(sum)}, ${low - offset}, ${high - offset})`, offset + zero)};`;
}

/** One of the two terms of an imported add, rounded by itself. */
export function roundedTerm(
  term: string,
  given: { step: FixedStep; reach: number; count: number },
  target: Target,
  site: Site,
): string {
  const [{ step, count }, columns] = [given, new Columns(site, target)];
  return (
    scaled([importedScale(step, 'twice')], given, columns) ?? generalStep([step], 'twice', count, columns)
  )(term);
}

/** A binary search without branches, in levels that are filled up to one less than a power of two. */
function searcher(channels: readonly Thresholds[], sums: Sums, columns: Columns): Store {
  const [{ reach, quantization }, { site, target }] = [sums, columns];
  const depth = Math.max(1, bitsFor(channels[0].levels.length + 1));
  const rows = withBiases(channels, sums).map(([{ sign, levels }, bias]) => ({
    sign,
    // A level beyond the reach of the sums moves in to just beyond it, where it takes fewer bytes.
    levels: upTo(2 ** depth - 1).map((at) =>
      clamp((levels[at] ?? Infinity) - sign * bias, -reach, reach + 1),
    ),
  }));
  const all = rows.flatMap(({ levels }) => levels);
  let levels = site.constant('levels', all);
  if (rows.length > 1) {
    columns.declarations.levels = `ROM ${typeFor(all).type} *levels = ${levels} + channel * ${2 ** depth - 1};`;
    levels = 'levels';
  }
  const sign = columns.add(
    'sign',
    rows.map((row) => row.sign),
  );
  const entries = site.constant('codebook', quantization.codebook ?? []);
  site.count('level tests', sums.count * depth);
  const test = (step: string | number): string =>
    `if (tested >= ${levels}[reached + ${step} - 1]) reached += ${step};`;
  const search =
    target.optimize === 'speed'
      ? repeated(depth, (at) => test(2 ** (depth - 1 - at)))
      : `for (int32_t step = ${2 ** (depth - 1)}; step > 0; step >>= 1) {\n${test('step')}\n}`;
  return (cell, sum) => `{
    const ${sumType(reach)} tested = ${sign === '1' ? sum : `${sign} * (${sum})`};
    int32_t reached = 0;
    ${search}
    ${cell} = ${entries}[reached];
  }`;
}

export function requantizer(given: Sums, target: Target, site: Site): Requantizer {
  const sums = { ...given, biases: given.biases?.some((bias) => bias !== 0) ? given.biases : undefined };
  const [{ requant }, columns] = [sums, new Columns(site, target)];
  const store =
    requant.kind === 'thresholds'
      ? searcher(requant.channels, sums, columns)
      : requant.kind === 'rescale'
        ? rescaler(requant, sums, columns)
        : importedRescaler(requant, sums, columns);
  site.count('channel constants', (sums.turns ?? sums.count) * Object.keys(columns.declarations).length);
  return columns.requantizer(store);
}

/** For raw inputs that are floats. */
export function floatRequantizer(
  { channels, low, high }: Rescaling,
  zero: number,
  target: Target,
  site: Site,
): Requantizer {
  const columns = new Columns(site, target);
  site.use('float');
  const partsOf = columns.scale(channels.map(plainScale));
  return columns.requantizer(
    (cell, raw) =>
      `${cell} = ${plus(`clamp(rescale_float(${Object.values(partsOf(raw)).join(', ')}), ${low}, ${high})`, zero)};`,
  );
}
