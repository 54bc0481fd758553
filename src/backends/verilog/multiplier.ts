// Which of the modules in hardware/multipliers a device needs, and how each layer uses it.

import { demand } from '../../base/errors.ts';
import { largestMagnitude } from '../../base/rounding.ts';
import { mitchell } from '../../device/multipliers/circuits.ts';
import { type Multiply, pairIndex } from '../../device/multipliers/multiplier.ts';
import type { Effects } from '../../device/part.ts';
import type { ByteProducts } from '../../kernels/elements.ts';
import type { Instruction } from '../../program/program.ts';
import { type Sizing, signedBits } from './parameters.ts';
import { valuesIn } from './pass.ts';

export interface LayerMultiplier {
  /** The module's `choice_i`: 0 for the exact product. */
  choice: number;
  multiply: Multiply;
  /** The bits that a finished sum loses. */
  shift: number;
  /** Of its products in magnitude, where they may pass the exact ones. */
  largest: number;
  /** A weight of zero gives other products than zero, so it cannot be skipped. */
  keepsZeros: boolean;
}

export interface CoreMultiplier {
  module: 'exact' | 'mitchell' | 'table';
  /** For `table`, by choice from 1 up. */
  tables: Int32Array[];
  /** For each instruction. */
  layers: LayerMultiplier[];
}

const EXACT: LayerMultiplier = {
  choice: 0,
  multiply: (a, b) => a * b,
  shift: 0,
  largest: 0,
  keepsZeros: false,
};
const MOST_TABLES = 255;

const signedMitchell: Multiply = (a, b) => Math.sign(a * b) * mitchell(Math.abs(a), Math.abs(b));

/** Moving an operand up moves Mitchell's product up exactly, so the circuit needs no alignment. */
function isMitchell({ products, shift }: ByteProducts, { weights, inputs }: Instruction<'product'>): boolean {
  const values = valuesIn(inputs[0].quantization);
  return valuesIn({ bits: weights.bits, signed: true }).every((weight) =>
    values.every(
      (value) => products[pairIndex(weight, value)] === signedMitchell(weight, value) * 2 ** shift,
    ),
  );
}

export function coreMultiplier(
  instructions: readonly Instruction[],
  effects: readonly Effects[],
  sizing: Sizing,
): CoreMultiplier {
  const own = instructions.map((instruction, at) => {
    if (instruction.kind !== 'product' || !effects[at].product) return undefined;
    const [who, table] = [`layer "${instruction.output.name}"`, effects[at].productTable?.()];
    demand(table, `${who} has a 16-bit multiplier on this device, and the core takes only 8-bit ones`);
    return { ...table, who, isMitchell: isMitchell(table, instruction) };
  });
  if (own.every((table) => table?.isMitchell ?? true)) {
    const layers = own.map((table) => (table ? { ...EXACT, choice: 1, multiply: signedMitchell } : EXACT));
    return { module: own.some(Boolean) ? 'mitchell' : 'exact', tables: [], layers };
  }
  const tables = [...new Set(own.flatMap((table) => (table ? [table.products] : [])))];
  demand(tables.length <= MOST_TABLES, `the core takes ${MOST_TABLES} different multipliers at most`);
  const layers = own.map((table): LayerMultiplier => {
    if (!table) return EXACT;
    const { who, products, shift } = table;
    const largest = largestMagnitude(products);
    if (shift > 0) sizing.switchOn(who, 'sumRounding');
    sizing.need(who, 'weightBits', signedBits(largest) - sizing.parameters.activationBits - 1);
    return {
      choice: tables.indexOf(products) + 1,
      multiply: (weight, value) => products[pairIndex(weight, value)],
      shift,
      largest,
      keepsZeros: products.subarray(0, 256).some((product) => product !== 0),
    };
  });
  return { module: 'table', tables, layers };
}
