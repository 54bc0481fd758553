// What happens inside a tile, as events: the three ways to a product, the adder trees and the buffers.

import { bitsFor } from '../../base/bits.ts';
import {
  additions,
  type Constant,
  type Counted,
  type Events,
  multiplies,
  registerWrites,
} from '../energy.ts';
import type { MatrixLayer, Operand } from '../matrix.ts';
import { sramBytes } from '../memory.ts';
import { LANES } from './cut.ts';
import type { Counts, Hardware } from './tile.ts';

export const DATAPATHS = ['premult', 'postmult', 'table'] as const;
type Datapath = (typeof DATAPATHS)[number];

export const GATE: Constant = {
  name: 'gate',
  kind: 'arithmetic',
  picojoules: 0.018 / 32,
  unit: 'gate with two inputs',
  nanometres: 40,
  source: 'Shao et al., "Aladdin", 2014: 0.018 pJ for a bitwise operation on 32 bits in its cell library',
};

const GATES_IN_A_SELECTOR = 3;

export interface Design {
  datapath: Datapath;
  /** Where only the high bits of a product are kept. */
  productBits?: number;
}

/** A tree of two-way selectors. Only one path through it switches while its entries stay as they are. */
function selections(count: number, entries: number, bits: number, kind: 'steady' | 'changing'): Counted {
  const selectors = kind === 'steady' ? bitsFor(entries) : entries - 1;
  return { constant: GATE, count, size: GATES_IN_A_SELECTOR * selectors * bits };
}

function lookups(name: string, count: number, { codebook, bits }: Operand): Events {
  return codebook ? { [name]: selections(count, codebook.length, bits, 'steady') } : {};
}

/** `postmult` needs a codebook on the weights, and `table` one on the input too. Other layers multiply. */
export function datapathFor({ weights, input }: MatrixLayer, wanted: Datapath): Datapath {
  return weights.codebook && (input.codebook || wanted !== 'table') ? wanted : 'premult';
}

export function productWidth({ weights, input }: MatrixLayer, { productBits = Infinity }: Design): number {
  return Math.min(weights.bits + input.bits, productBits);
}

function productEvents(layer: MatrixLayer, design: Design, counts: Counts, products: number): Events {
  const { weights, input } = layer;
  const datapath = datapathFor(layer, design.datapath);
  const inputLookups = lookups('inputLookups', counts.inputReads, input);
  if (datapath === 'premult' || !weights.codebook) {
    return {
      ...inputLookups,
      ...lookups('weightLookups', counts.weightReads, weights),
      multiplies: multiplies(products, weights.bits, input.bits),
    };
  }
  const [entries, bits] = [weights.codebook.length, productWidth(layer, design)];
  const candidates = entries * counts.inputReads;
  return {
    ...(datapath === 'table' && input.codebook
      ? { tableReads: selections(candidates, input.codebook.length, bits, 'steady') }
      : { ...inputLookups, multiplies: multiplies(candidates, weights.bits, input.bits) }),
    freshSelections: selections(counts.freshProducts, entries, bits, 'changing'),
    heldSelections: selections(products - counts.freshProducts, entries, bits, 'steady'),
  };
}

/** For a whole batch, without the memories and links outside the tile. */
export function tileEvents(
  layer: MatrixLayer,
  design: Design,
  { batch, rows }: Hardware,
  counts: Counts,
): Events {
  const { weights, input, accumulatorBits } = layer;
  const [products, sumBytes] = [batch * layer.macs, accumulatorBits / 8];
  return {
    ...productEvents(layer, design, counts, products),
    additions: additions(products - counts.accumulations, productWidth(layer, design)),
    accumulations: additions(counts.accumulations, accumulatorBits),
    weightLatches: registerWrites(counts.weights + counts.weightReads, weights.codeBits),
    inputLatches: registerWrites(counts.inputs + counts.inputReads, input.codeBits),
    outputBufferBytes: sramBytes(2 * counts.sumReads * sumBytes, rows.outputs * LANES * sumBytes),
  };
}
