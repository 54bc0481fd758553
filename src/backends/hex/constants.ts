// A layer's constants: memory images, and the single numbers that go in the manifest.

import { bitsFor } from '../../base/bits.ts';
import { clamp, nearestEntry } from '../../base/rounding.ts';
import type { FixedStep } from '../../kernels/fixed-point.ts';
import { windowOf } from '../../kernels/geometry.ts';
import type { BackEnd, Instruction } from '../../program/program.ts';
import { reachOf } from '../../program/reach.ts';
import type { Requantization } from '../../program/requantization.ts';
import { SOFTMAX_BITS } from '../../program/softmax.ts';
import type { Quantization, Weights } from '../../program/tensor.ts';
import { codeOf } from '../../program/tensor.ts';
import type { Image, WordFormat } from './image.ts';

export interface Described {
  /** By role, which ends the file's name. */
  images: Record<string, Image>;
  parameters: Record<string, unknown>;
}

const signed = (width: number): WordFormat => ({ width, signed: true });
const unsigned = (width: number): WordFormat => ({ width, signed: false });
const indexFormat = (entries: number): WordFormat => unsigned(Math.max(1, bitsFor(entries)));

export function codeFormat({ bits, signed, codebook }: Quantization): WordFormat {
  return codebook ? indexFormat(codebook.length) : { width: bits, signed };
}

export function codebookImage({ bits, signed, codebook }: Quantization): Image | undefined {
  return (
    codebook && { width: bits, signed, words: codebook, meaning: 'the integer that each code stands for' }
  );
}

/** An engine's accumulator where there is one, and otherwise the narrower of the two widths that holds every sum. */
export function sumBits(instruction: Instruction): 32 | 64 {
  if (instruction.kind === 'product') return instruction.accumulatorBits;
  return reachOf(instruction) < 2 ** 31 - 1 ? 32 : 64;
}

function stepImages(steps: readonly FixedStep[], meaning: string): Record<string, Image> {
  const column = (name: keyof FixedStep, format: WordFormat): Image => ({
    ...format,
    words: steps.map((step) => step[name]),
    meaning: `the ${name} ${meaning}`,
  });
  return {
    biases: column('bias', signed(32)),
    multipliers: column('multiplier', signed(32)),
    shifts: column('shift', unsigned(8)),
  };
}

export function describeRequant(requant: Requantization, bits: 32 | 64): Described {
  const each = requant.channels.length > 1 ? 'for each channel' : 'for all channels';
  switch (requant.kind) {
    case 'rescale': {
      const column = (name: 'multiplier' | 'offset' | 'shift', format: WordFormat): Image => ({
        ...format,
        words: requant.channels.map((channel) => channel[name]),
        meaning: `the ${name} ${each}: code = clamp((sum * multiplier + offset) >> shift, low, high)`,
      });
      return {
        images: {
          multipliers: column('multiplier', signed(32)),
          offsets: column('offset', signed(64)),
          shifts: column('shift', unsigned(8)),
        },
        parameters: { low: requant.low, high: requant.high },
      };
    }
    case 'fixedPoint': {
      const { rounding, offset, low, high } = requant;
      const formula = 'code = clamp(round((sum + bias) * multiplier / 2^shift) + offset, low, high)';
      return {
        images: stepImages(requant.channels, `${each}: ${formula}`),
        parameters: { rounding, offset, low, high },
      };
    }
    case 'thresholds': {
      const beyond = bits === 32 ? 2 ** 31 - 1 : 2 ** 53;
      const levels = requant.channels.flatMap((channel) => channel.levels);
      const signs = requant.channels.map(({ sign }) => sign);
      return {
        images: {
          signs: { ...signed(2), words: signs, meaning: `1 or -1 ${each}` },
          thresholds: {
            ...signed(bits),
            words: levels.map((level) => clamp(level, -beyond, beyond)),
            meaning: `an ascending list ${each}: the code is how many of them sign * sum reaches`,
          },
        },
        parameters: { thresholds: requant.channels[0].levels.length },
      };
    }
  }
}

function weightImages({ bits, codebook, values }: Weights): Described['images'] {
  const order = '[output, kernel row, kernel column, input of the group]';
  if (!codebook) return { weights: { ...signed(bits), words: values, meaning: `the weights, as ${order}` } };
  return {
    weightIndices: {
      ...indexFormat(codebook.length),
      words: values.map((value) => nearestEntry(codebook, value)),
      meaning: `each weight's index into weightCodebook, as ${order}`,
    },
    weightCodebook: { ...signed(bits), words: codebook, meaning: 'the weight that each index stands for' },
  };
}

function only(role: string, image: Image, parameters = {}): Described {
  return { images: { [role]: image }, parameters };
}

const NOTHING = (): Described => ({ images: {}, parameters: {} });

export const HEX: BackEnd<void, Described> = {
  product({ geometry, weights, isDense }) {
    const spacing = { dilation: [geometry.dilationY, geometry.dilationX], groups: geometry.groups };
    return {
      images: weightImages(weights),
      parameters: isDense ? {} : { ...windowOf(geometry), ...spacing },
    };
  },
  rescale: NOTHING,
  add({ multipliers: words, terms }) {
    const factors = { ...signed(32), words, meaning: 'sum = input0 * factors[0] + input1 * factors[1]' };
    if (!terms) return only('factors', factors);
    const { multipliers, shifts } = stepImages(
      terms,
      'by which each product is scaled before the sum, rounding twice',
    );
    return { images: { factors, termMultipliers: multipliers, termShifts: shifts }, parameters: {} };
  },
  multiply: NOTHING,
  sumPool({ geometry, factors: words }) {
    const meaning = "for each output pixel: sum = its window's total * factor";
    return only('factors', { ...signed(32), words, meaning }, windowOf(geometry));
  },
  softmax({ powers: words, perGap }) {
    const meaning = "e^-gap in fixed point, for each gap between an input and its pixel's largest";
    const parameters = { log: perGap !== undefined, fractionBits: SOFTMAX_BITS, perGap };
    return only('table', { ...unsigned(SOFTMAX_BITS + 1), words, meaning }, parameters);
  },
  maxPool: ({ geometry }) => ({ images: {}, parameters: windowOf(geometry) }),
  table({ table: words, first, output }) {
    const meaning = 'the output code for each input code, from firstCode up';
    return only('table', { ...codeFormat(output.quantization), words, meaning }, { firstCode: first });
  },
  trees: ({ depth, tested, levels, output: { quantization } }) => ({
    images: {
      tested: { ...unsigned(32), words: tested, meaning: 'for each tree and level, the input that it tests' },
      levels: {
        ...signed(32),
        words: levels,
        meaning: 'for each tree and node, level by level, the least integer that goes right',
      },
    },
    parameters: { depth, zeroCode: codeOf(0, quantization), oneCode: codeOf(1, quantization) },
  }),
  pad: ({ pads, output }) => ({ images: {}, parameters: { pads, zeroCode: codeOf(0, output.quantization) } }),
  select({ axis, indices: words }) {
    const meaning = 'the rows (axis 0), columns (1) or channels (2) that are kept';
    return only('indices', { ...unsigned(32), words, meaning }, { axis });
  },
  copy: NOTHING,
};
