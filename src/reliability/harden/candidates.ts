// The few ways of storing a tensor that are worth measuring, from the safest to the smallest.

import { InputError, unknownName } from '../../base/errors.ts';
import type { Faults } from '../../device/part.ts';
import { type Codec, type SymbolTensor, storedBits, wordWidth } from '../../format/codecs/codec.ts';
import { encodeTensor } from '../../format/codecs/codecs.ts';
import { fixed } from '../../format/codecs/fixed.ts';
import { xor } from '../../format/codecs/xor.ts';
import type { IntegerWeights } from '../../format/integer-graph.ts';
import { capacityOf, HIGHEST_DEGREE } from '../../format/protection/bch.ts';
import type { Ecc } from '../../format/protection/codes.ts';
import { hasWords, type Protected, streamScheme, withEcc } from '../../format/protection/record.ts';
import { toSymbols } from '../../format/symbols.ts';
import { type WeightTensor, withRestarts } from '../../model/protection.ts';
import { type Exposure, exposureOf, failuresOf } from './risk.ts';

export const PROTECTIONS = ['secded', 'bch', 'triple', 'restart', 'clip', 'tmr', 'ring', 'retry'] as const;
export type ProtectionKind = (typeof PROTECTIONS)[number];

export function checkProtections(protections: readonly ProtectionKind[] = []): void {
  const unknown = protections.find((name) => !PROTECTIONS.includes(name));
  if (unknown !== undefined) throw new InputError(unknownName('protection', unknown, PROTECTIONS));
}

const SECDED_BITS = [4, 8, 11, 16, 26, 32, 57, 64, 120, 247, 502, 1013, 2036, 4083];
const CORRECTIONS = [
  2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 19, 22, 26, 30, 35, 40, 48, 56, 64, 80, 96, 128, 160, 192, 256,
];
const LOWEST_DEGREE = 5;
const GROUPS = [4, 16, 64, 256];
/** About what naming an ECC takes in the file. */
const ECC_NAME_BITS = 16;
/** A mean would hide a few dead chips among many fault-free ones, so the chance of losing a whole tensor counts more. */
const RUIN_WEIGHT = 20;
const NEGLIGIBLE = 1e-6;
/** The risks of the candidates that are measured, in budgets. Hidden layers bear far more than their share. */
const RUNGS = [0.01, 0.1, 0.4, 1.5, 5, 15];

export interface Limits {
  protections: readonly ProtectionKind[];
  /** As a share of the samples. */
  budget: number;
  keepsFormat: boolean;
  faults?: Faults;
}

interface Estimate {
  bits: number;
  /** The expected squared error as a share of the tensor's squares, with `ruin` in it. */
  risk: number;
  /** The chance of losing the whole tensor, weighted. */
  ruin: number;
}

interface Mix extends Estimate {
  eccs: (Ecc | undefined)[];
}

interface Design extends Mix {
  stored: Protected;
}

export interface Storage {
  bytes: number;
  risk: number;
  /** The check bits are worked out on the first call. */
  weights(): IntegerWeights;
}

/** Those that no other beats in both size and risk, the smallest first. */
function front<T extends Estimate>(all: readonly T[]): T[] {
  const kept: T[] = [];
  for (const next of all.toSorted((a, b) => a.bits - b.bits || a.risk - b.risk)) {
    const least = kept.at(-1)?.risk ?? Infinity;
    if (next.risk < least && least > NEGLIGIBLE / 8) kept.push(next);
  }
  return kept;
}

/** Words of equal length, as long as each field allows. */
function bchCodes(length: number): Ecc[] {
  const degrees = Array.from({ length: HIGHEST_DEGREE - LOWEST_DEGREE + 1 }, (_, at) => LOWEST_DEGREE + at);
  return degrees.flatMap((degree) =>
    CORRECTIONS.flatMap((corrects): Ecc[] => {
      const most = capacityOf(degree, corrects);
      return most > 0 ? [{ kind: 'bch', bits: Math.ceil(length / Math.ceil(length / most)), corrects }] : [];
    }),
  );
}

function eccsFor(length: number, width: number, allowed: readonly ProtectionKind[]): Ecc[] {
  if (length === 0) return [];
  const all: Ecc[] = [
    ...SECDED_BITS.map((bits): Ecc => ({ kind: 'secded', bits })),
    ...bchCodes(length),
    ...Array.from({ length: width }, (_, top): Ecc => ({ kind: 'triple', top: top || undefined })),
  ];
  return all.filter(({ kind }) => allowed.includes(kind));
}

class Designer {
  private readonly symbols: SymbolTensor;
  private readonly limits: Limits;
  private readonly squares: number;
  private readonly exposures = new Map<string, Exposure>();

  constructor(symbols: SymbolTensor, limits: Limits) {
    this.symbols = symbols;
    this.limits = limits;
    this.squares = symbols.symbols.reduce((sum, symbol) => sum + symbol * symbol, 0) || 1;
  }

  /** The best ECCs for the streams of one format. */
  designs(stored: Protected): Design[] {
    let mixes: Mix[] = [{ bits: storedBits(stored), risk: 0, ruin: 0, eccs: [] }];
    for (const [stream, { length }] of stored.streams.entries()) {
      const width = hasWords(stored.codec, stream) ? wordWidth(this.symbols) : 1;
      const eccs = [undefined, ...eccsFor(length, width, this.limits.protections)];
      const own = front(eccs.map((ecc) => ({ ecc, ...this.estimate(stored, stream, ecc) })));
      const joined = mixes.flatMap((mix) =>
        own.map(({ ecc, bits, risk, ruin }) => ({
          bits: mix.bits + bits,
          risk: mix.risk + risk,
          ruin: mix.ruin + ruin,
          eccs: [...mix.eccs, ecc],
        })),
      );
      mixes = front(joined);
    }
    return mixes.map((mix) => ({ ...mix, stored }));
  }

  /** Bit positions count in the words of `fixed`, and elsewhere in bytes. */
  private exposure(codec: Codec, stream: string): Exposure {
    const width = codec === fixed ? wordWidth(this.symbols) : 8;
    const found = this.exposures.get(`${stream} ${width}`) ?? exposureOf(this.limits.faults, stream, width);
    this.exposures.set(`${stream} ${width}`, found);
    return found;
  }

  private estimate({ codec, streams }: Protected, stream: number, ecc?: Ecc): Estimate {
    const { length } = streams[stream];
    const exposure = this.exposure(codec, codec.streams[stream]);
    const { count, span, rate } = failuresOf(ecc, length, exposure);
    const bits = ecc ? ECC_NAME_BITS + streamScheme(ecc, codec, stream, length, this.symbols).checkBits : 0;
    if (codec.restart) {
      const groups = Math.ceil(this.symbols.shape[0] / codec.restart.rows);
      const share = 1 / groups + span / (length || 1);
      if (share < 1) return { bits, risk: -Math.expm1(-count * share), ruin: 0 };
    } else if (hasWords(codec, stream)) {
      const width = wordWidth(this.symbols);
      const bare = ecc?.kind === 'triple' ? width - (ecc.top ?? width) : 0;
      // A flip of bit b moves a weight by 2^b, and the squares of the lowest n bits add up to (4^n - 1) / 3.
      const error = (rate * (4 ** width - 4 ** bare) + exposure.rate * (4 ** bare - 1)) / 3;
      return { bits, risk: (error * length) / (width || 1) / this.squares, ruin: 0 };
    }
    const ruin = RUIN_WEIGHT * -Math.expm1(-count);
    return { bits, risk: ruin, ruin };
  }
}

/** Restart points cost more as they grow in number, so they are tried only while they are cheaper than safety. */
function allDesigns({ layer, weights }: WeightTensor, symbols: SymbolTensor, limits: Limits): Design[] {
  const designer = new Designer(symbols, limits);
  const mayRestart = limits.protections.includes('restart');
  const given: Protected | undefined = weights.stored;
  const present = mayRestart || !given?.codec.restart ? given : encodeTensor(symbols, given.codec.name);
  if (layer.pinned) return designer.designs(given?.codec === xor ? given : encodeTensor(symbols, 'fixed'));
  if (limits.keepsFormat) return designer.designs(present ?? encodeTensor(symbols, 'auto'));
  const smallest = encodeTensor(symbols, 'auto');
  const formats = [smallest, encodeTensor(symbols, 'fixed'), encodeTensor(symbols, 'bitmask'), present ?? []];
  const designs = formats.flat().flatMap((stored) => designer.designs(stored));
  if (!mayRestart) return designs;

  const safe = Math.min(
    ...designs.filter(({ risk }) => risk <= RUNGS[0] * limits.budget).map(({ bits }) => bits),
  );
  for (const rows of new Set(GROUPS.map((groups) => Math.ceil(symbols.shape[0] / groups)))) {
    const stored = withRestarts(symbols, smallest.codec.name, rows);
    if (storedBits(stored) >= safe) break;
    designs.push(...designer.designs(stored));
  }
  return designs;
}

export function storagesFor(tensor: WeightTensor, limits: Limits): Storage[] {
  const symbols = toSymbols(tensor.weights, tensor.shape);
  const all = allDesigns(tensor, symbols, limits);
  const tolerable = all.filter(({ ruin }) => ruin <= Math.max(NEGLIGIBLE, limits.budget));
  const best = front(tolerable.length > 0 ? tolerable : all);
  const rungs = [0, ...RUNGS].map((rung) => Math.max(NEGLIGIBLE, rung * limits.budget));
  const ladder = new Set(rungs.map((most) => best.find(({ risk }) => risk <= most) ?? best[best.length - 1]));
  return [...ladder].map(({ stored: { codec, parameters, streams }, eccs, bits, risk }) => {
    let stored: Protected | undefined;
    return {
      bytes: bits / 8,
      risk: risk > NEGLIGIBLE ? Math.min(1, risk) : 0,
      weights() {
        stored ??= withEcc({ codec, parameters, streams }, eccs, symbols);
        return { ...tensor.weights, floats: undefined, stored };
      },
    };
  });
}
