// The multipliers that need no file, with the costs that their papers print.
import { demand } from '../../base/errors.ts';
import { fromNibbles, lutBlock, mitchell, sumOfTerms, type Term, truncated } from './circuits.ts';
import { type Costs, type Multiplier, type Multiply, tabulate } from './multiplier.ts';

interface Design extends Partial<Pick<Multiplier, 'costs' | 'reconstructed' | 'printedMred' | 'merge'>> {
  multiply: Multiply;
}

const TRUNCATION_PAPER = { technology: 'Nangate 45 nm', source: 'Shirane, Yamamoto and Tomiyama' };
const LUT_PAPER = { technology: 'Zynq xc7z020', source: 'Yang et al.' };

/** By the bits kept of b, then of a. */
const TRUNCATED_GATES = [
  [1, 2, 3, 4, 5, 6, 7, 9],
  [2, 7, 15, 22, 28, 35, 42, 48],
  [3, 17, 30, 42, 55, 67, 80, 92],
];
const TRUNCATED_DELAYS: Record<string, number> = { '2x1': 0.02, '3x1': 0.02, '4x1': 0.02, '3x2': 0.1 };

function gateCosts(gates?: number, delay?: number): Costs {
  return {
    ...(gates && { area: { value: gates, unit: 'gates', ...TRUNCATION_PAPER } }),
    ...(delay && { delay: { value: delay, unit: 'ns', ...TRUNCATION_PAPER } }),
  };
}

function lutDesign(merge: 'or' | 'add', luts: number, watts: number, delay: number, mred: number): Design {
  const costs = {
    power: { value: watts, unit: 'W', ...LUT_PAPER },
    area: { value: luts, unit: 'LUTs', ...LUT_PAPER },
    delay: { value: delay, unit: 'ns', ...LUT_PAPER },
  };
  return { multiply: fromNibbles(lutBlock, merge), costs, reconstructed: true, printedMred: mred };
}

/** As in `a7b7+a6b7+a5b6@12`. */
function parseTerms(text: string): Term[] {
  return text.split('+').map((term) => {
    const [, i, j, place] = /^\s*a([0-7])b([0-7])\s*(?:@\s*(1[0-5]|\d)\s*)?$/.exec(term) ?? [];
    demand(i, `"${term.trim()}" is no partial product: expected a0b0 to a7b7, then @0 to @15 to move it`);
    return { i: Number(i), j: Number(j), place: place ? Number(place) : Number(i) + Number(j) };
  });
}

export const BUILT_IN: readonly { name: string; description: string; design(): Design }[] = [
  { name: 'exact', description: 'a × b', design: () => ({ multiply: (a, b) => a * b }) },
  {
    name: 'and3',
    description: 'three AND gates',
    design: () => ({ multiply: sumOfTerms(parseTerms('a7b7+a6b7+a5b6@12')), costs: gateCosts(3, 0.02) }),
  },
  {
    name: 'lut-or',
    description: 'four 4x4 LUT blocks merged by OR (reconstructed)',
    design: () => lutDesign('or', 32, 0.228, 11.309, 0.146),
  },
  {
    name: 'lut-add',
    description: 'four 4x4 LUT blocks merged by addition (reconstructed)',
    design: () => lutDesign('add', 41, 0.441, 13.866, 0.091),
  },
  {
    name: 'lut-or-16',
    description: '16x16, of four lut-or merged by OR (reconstructed)',
    design: () => ({ ...lutDesign('or', 144, 0.919, 13.16, 0.213), merge: 'or' }),
  },
  {
    name: 'lut-add-16',
    description: '16x16, of four lut-add merged by addition (reconstructed)',
    // The printed delay of 0.101 ns is a slip: this one follows from the paper's product of power, delay and area.
    design: () => ({ ...lutDesign('add', 197, 2.061, 18.278, 0.091), merge: 'add' }),
  },
  {
    name: 'lut-signed-16',
    description: 'lut-add-16 with the costs of its stage for signs (reconstructed)',
    design: () => ({ ...lutDesign('add', 199, 1.715, 15.382, 0.213), merge: 'add' }),
  },
  { name: 'mitchell', description: "Mitchell's logarithmic one", design: () => ({ multiply: mitchell }) },
];

/** The built-in multipliers whose names hold their settings. */
export const FAMILIES = [
  { name: 'trunc:MxN', description: 'the top M bits of a times the top N bits of b' },
  { name: 'a7b7+a6b7+a5b6@12', description: 'any sum of partial products; @ moves one to another bit' },
];

function truncation(name: string): Design {
  const [, m, n] = (/^trunc:([1-8])[x×]([1-8])$/i.exec(name) ?? []).map(Number);
  demand(m, 'expected trunc:MxN, with M and N from 1 to 8');
  const costs = gateCosts(TRUNCATED_GATES[n - 1]?.[m - 1], TRUNCATED_DELAYS[`${m}x${n}`]);
  return { multiply: truncated(m, n), costs };
}

function designOf(name: string): (() => Design) | undefined {
  if (name.startsWith('trunc:')) return () => truncation(name);
  if (/^a\d+b\d+\s*([+@][^./\\]*)?$/.test(name)) return () => ({ multiply: sumOfTerms(parseTerms(name)) });
  return BUILT_IN.find((known) => known.name === name)?.design;
}

export function isWide(name: string): boolean {
  return name.endsWith('-16') && isBuiltIn(name);
}

export function isBuiltIn(name: string): boolean {
  return designOf(name) !== undefined;
}

export function builtIn(name: string): Multiplier | undefined {
  const design = designOf(name)?.();
  if (!design) return undefined;
  const { multiply, costs = {}, ...labels } = design;
  return { name, ...tabulate(multiply), costs, ...labels };
}
