// The parameters of the core in hardware/. Those that the user leaves open are sized to the model.
import { z } from 'zod';
import { bitsFor } from '../../base/bits.ts';
import { demand } from '../../base/errors.ts';
import { mapping, whole } from '../../base/schema.ts';

const DEFAULT_LANES = 16;

interface Size {
  /** With 0, the part may be left out. */
  least: number;
  most: number;
  /** The next size that the hardware can have. */
  round(size: number): number;
}

const powerOfTwo = (size: number): number => 2 ** bitsFor(size);
const asItIs = (size: number): number => size;
const ifAny = (least: number) => (size: number) => size && powerOfTwo(Math.max(size, least));
const inBlocks = (size: number): number => 1024 * Math.ceil(size / 1024);

const SIZES = {
  programWords: { least: 1024, most: 2 ** 24, round: inBlocks },
  streamWords: { least: 2048, most: 2 ** 24, round: inBlocks },
  activationWords: { least: 1024, most: 2 ** 22, round: inBlocks },
  activationBits: { least: 9, most: 17, round: asItIs },
  weightBits: { least: 8, most: 16, round: asItIs },
  sumBits: { least: 20, most: 56, round: asItIs },
  factorBits: { least: 26, most: 33, round: asItIs },
  scaledBits: { least: 40, most: 96, round: asItIs },
  fanIn: { least: 64, most: 2 ** 16, round: powerOfTwo },
  taps: { least: 2, most: 2 ** 16, round: powerOfTwo },
  columns: { least: 3, most: 2 ** 16 - 1, round: (size) => powerOfTwo(size + 1) - 1 },
  weightCodes: { least: 0, most: 2 ** 16, round: ifAny(2) },
  thresholds: { least: 0, most: 255, round: asItIs },
  tableEntries: { least: 0, most: 2 ** 16, round: ifAny(2) },
  xorBlock: { least: 0, most: 128, round: ifAny(8) },
} satisfies Record<string, Size>;

const SWITCHES = ['bitmask', 'secded', 'productTable', 'sumRounding'] as const;

type SizeName = keyof typeof SIZES;
type SwitchName = (typeof SWITCHES)[number];
export type CoreParameters = Record<'lanes' | SizeName, number> & Record<SwitchName, boolean>;
export type Ceilings = Partial<Record<SizeName, number>>;

function sizeSchema({ least, most, round }: Size): z.ZodOptional<z.ZodType<number>> {
  return whole(least, most)
    .refine((size) => round(size) === size, {
      error: ({ input }) => `the core cannot have that size; the next is ${round(Number(input))}`,
    })
    .optional();
}

export const CORE_KEYS = {
  lanes: sizeSchema({ least: 2, most: 256, round: powerOfTwo }),
  ...Object.fromEntries(Object.entries(SIZES).map(([name, size]) => [name, sizeSchema(size)])),
  ...Object.fromEntries(SWITCHES.map((name) => [name, z.boolean().optional()])),
};

export const coreSchema = mapping(CORE_KEYS) as z.ZodType<Partial<CoreParameters>>;

/** The bits of two's complement that hold every number up to this magnitude, with either sign. */
export function signedBits(magnitude: number): number {
  return bitsFor(magnitude + 1) + 1;
}

/** Gathers what the layers need, and refuses the first that the core cannot give. */
export class Sizing {
  readonly given: Partial<CoreParameters>;
  readonly parameters: CoreParameters;
  private readonly ceilings: Ceilings;

  constructor(given: Partial<CoreParameters>, ceilings: Ceilings = {}) {
    this.given = given;
    this.ceilings = ceilings;
    const sizes = Object.entries(SIZES).map(([name, { least }]) => [name, given[name as SizeName] ?? least]);
    const switches = SWITCHES.map((name) => [name, given[name] ?? false]);
    this.parameters = { lanes: given.lanes ?? DEFAULT_LANES, ...Object.fromEntries([...sizes, ...switches]) };
  }

  /** `who` is what needs it, as in `layer "conv1"`. */
  need(who: string, name: SizeName, least: number): void {
    if (least <= this.parameters[name]) return;
    const [size, given, most] = [SIZES[name].round(least), this.given[name], SIZES[name].most];
    const needs = `${who} needs ${name} of ${size}`;
    demand(size <= most, `${needs}, and the core can have ${most} at most`);
    demand(given === undefined, `${needs}, and the core has ${given}; raise ${name}`);
    const ceiling = this.ceilings[name] ?? most;
    demand(size <= ceiling, `${needs}, and the FPGA has room for ${ceiling}; raise ${name} on a larger one`);
    this.parameters[name] = size;
  }

  switchOn(who: string, name: SwitchName): void {
    demand(
      this.given[name] !== false,
      `${who} needs ${name}, which the core leaves out; set ${name} to true`,
    );
    this.parameters[name] = true;
  }

  /** Some parameters must be as large as others, whatever the model. */
  finish(): CoreParameters {
    const { parameters: own } = this;
    this.need('the core', 'weightBits', bitsFor(own.weightCodes));
    this.need('the core', 'sumBits', own.activationBits + own.weightBits + 2);
    this.need('the core', 'scaledBits', own.sumBits + 1);
    this.need('the core', 'fanIn', own.taps);
    return own;
  }
}
