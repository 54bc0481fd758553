// Kwon and Kim, "Design of a Low Area Digit Recognition Accelerator Using MNIST Database" (2022): a few
// multipliers, in the four structures that the paper compares.

import type { z } from 'zod';
import { bitsFor } from '../base/bits.ts';
import { sumBy } from '../base/lists.ts';
import { mapping, positive, whole } from '../base/schema.ts';
import { additions, type Constant, type Counted, multiplies } from './energy.ts';
import type { MatrixLayer } from './matrix.ts';
import { sramBytes, trafficOf, weightBytes } from './memory.ts';
import type { LayerCost, Target } from './target.ts';

const BIAS_BITS = 8;

const STEP: Constant = {
  name: 'macTreeStep',
  kind: 'registers',
  picojoules: null,
  unit: 'step of the controller and the registers',
  nanometres: null,
  source: 'none: Kwon and Kim, 2022, give no power',
};

const options = mapping({
  structure: whole(1, 4).default(4),
  lanes: whole(1, 2 ** 16).default(14),
  registers: whole(0).default(14),
  clock: positive.optional(),
});

type Options = z.output<typeof options>;

interface MacTreeChip extends Options {
  memoryBytes: number;
}

/** The widths of the adders that sum `lanes` products, level by level. */
export function treeAdders(lanes: number, productBits: number): number[] {
  const widths: number[] = [];
  for (let terms = lanes, bits = productBits + 1; terms > 1; terms = Math.ceil(terms / 2), bits++)
    for (let adder = 0; adder < Math.floor(terms / 2); adder++) widths.push(bits);
  return widths;
}

/** For one input vector. */
function stepsOf({ rows, columns }: MatrixLayer, { structure, lanes }: MacTreeChip): number {
  if (structure === 1) return Math.ceil(rows / Math.floor(lanes / columns));
  return structure === 2 ? columns * Math.ceil(rows / lanes) : rows * Math.ceil(columns / lanes);
}

/** The bits of all the sums that it takes to add up one output's products. */
function addedBits(
  { columns }: MatrixLayer,
  chip: MacTreeChip,
  productBits: number,
  accumulatorBits: number,
): number {
  const terms = chip.structure === 2 ? 1 : Math.min(chip.lanes, columns);
  const perStep = treeAdders(terms, productBits).reduce((sum, bits) => sum + bits, accumulatorBits);
  return Math.ceil(columns / terms) * perStep;
}

function costOf(layer: MatrixLayer, chip: MacTreeChip, isFirst: boolean): LayerCost {
  const { positions, groups, rows, columns, macs, weights, input, output, samples } = layer;
  const [vectors, outputs] = [positions * groups, positions * groups * rows];
  const cycles = vectors * stepsOf(layer, chip);
  const isInRegisters = !isFirst && input.values.length / samples <= chip.registers;
  const inputReads = isInRegisters ? 0 : vectors * columns * (chip.structure === 3 ? rows : 1);
  const outputWrites = outputs <= chip.registers ? 0 : outputs;
  const productBits = weights.bits + input.bits;
  const accumulatorBits = productBits + bitsFor(columns);
  const access = (words: number, bits: number): Counted => sramBytes((words * bits) / 8, chip.memoryBytes);
  const events = {
    steps: { constant: STEP, count: cycles },
    multiplies: multiplies(macs, weights.bits, input.bits),
    additions: additions(macs, addedBits(layer, chip, productBits, accumulatorBits) / columns),
    weightBytes: access(macs, weights.bits),
    biasBytes: access(outputs, BIAS_BITS),
    inputBytes: access(inputReads, input.bits),
    outputBytes: access(outputWrites, output.bits),
  };
  const figures = { weightReads: macs, inputReads, biasReads: outputs, outputWrites, accumulatorBits };
  return { cycles, utilisation: macs / (cycles * chip.lanes), traffic: trafficOf(events), events, figures };
}

function parameterBytes(layer: MatrixLayer): number {
  return weightBytes(layer, layer.weights.bits) + (layer.geometry.outChannels * BIAS_BITS) / 8;
}

export const macTree: Target<Options> = {
  name: 'mac-tree',
  description: 'a few multipliers and an adder tree that reads each value once',
  nanometres: null,
  options,
  constants: [STEP],
  estimate({ layers }, given) {
    const memoryBytes = sumBy(layers, parameterBytes);
    const lanes = given.structure === 1 ? Math.max(...layers.map(({ columns }) => columns)) : given.lanes;
    const chip = { ...given, lanes, memoryBytes };
    return {
      layers: layers.map((layer, at) => costOf(layer, chip, at === 0)),
      figures: { multipliers: lanes, memoryBytes },
    };
  },
};
