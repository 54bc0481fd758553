// What `codebook` and `temporal` share: tiles with a weight memory each, around one memory for activations.

import type { z } from 'zod';
import { sumBy } from '../../base/lists.ts';
import { oneOf, positive, whole } from '../../base/schema.ts';
import type { MatrixLayer, Operand } from '../matrix.ts';
import { KIB, spilledBytes } from '../memory.ts';
import { type Estimate, type Figures, isCost, type LayerCost, type Unsupported } from '../target.ts';
import { DATAPATHS, datapathFor, productWidth } from './datapath.ts';
import type { Run } from './schedules.ts';
import type { ByLink } from './tile.ts';

export const WIDEST_OPERAND = 16;
/** Product, adder tree, accumulate and encode overlap. */
export const PIPELINE_FILL = 3;
export const LARGEST_BATCH = 64;

export const chipKeys = {
  datapath: oneOf('datapath', DATAPATHS).default('table'),
  productBits: whole(2, 32).optional(),
  tiles: whole(1, 1024).default(16),
  clock: positive.default(667),
  weightKiB: positive.default(512),
  activationKiB: positive.default(1024),
};

export type TiledChip = z.output<z.ZodObject<typeof chipKeys>> & { batch: number };

export function operandsOf({ weights, input, output }: MatrixLayer): ByLink<Operand> {
  return { weights, inputs: input, outputs: output };
}

/** The bytes of the memory at the far end of each link. */
export function capacitiesOf({ weightKiB, activationKiB }: TiledChip): ByLink<number> {
  return { weights: weightKiB * KIB, inputs: activationKiB * KIB, outputs: activationKiB * KIB };
}

export function chipFigures(layer: MatrixLayer, chip: TiledChip, { tileWeights }: Run): Figures {
  const [datapath, { weights, input }] = [datapathFor(layer, chip.datapath), layer];
  const entries = datapath === 'table' ? (weights.codebook?.length ?? 0) * (input.codebook?.length ?? 0) : 0;
  return {
    datapath,
    tableBytes: (entries * productWidth(layer, chip)) / 8,
    tileWeightBytes: (tileWeights * weights.codeBits) / 8,
  };
}

function overflows(layers: readonly MatrixLayer[], costs: readonly LayerCost[], chip: TiledChip): string[] {
  const capacity = capacitiesOf(chip);
  const bytes = sumBy(costs, ({ figures }) => Number(figures?.tileWeightBytes));
  const spilled = layers.find((layer) => spilledBytes(layer, chip.batch, capacity.inputs) > 0);
  return [
    ...(bytes > capacity.weights
      ? [`A tile needs up to ${Math.ceil(bytes / KIB)} KiB of weights and has ${chip.weightKiB}.`]
      : []),
    ...(spilled ? [`The activations of ${spilled.name} do not fit ${chip.activationKiB} KiB.`] : []),
  ];
}

/** A model that does not fit needs DRAM, which the source does not model. */
export function chipEstimate(
  all: readonly MatrixLayer[],
  outcomes: readonly (LayerCost | Unsupported)[],
  chip: TiledChip,
): Estimate & { notes: string[] } {
  const layers = all.filter((_, at) => isCost(outcomes[at]));
  const costs = outcomes.filter((outcome) => isCost(outcome));
  const notes = overflows(layers, costs, chip);
  const offChip = notes.length > 0 ? null : 0;
  if (offChip === null) notes.push('The time and energy of what then crosses from DRAM are left out.');
  const multiplying = layers.filter((layer) => datapathFor(layer, chip.datapath) !== chip.datapath).length;
  if (multiplying > 0)
    notes.push(
      `Multipliers stand in for the ${chip.datapath} datapath in ${multiplying} of ${layers.length} layers, for want of a codebook.`,
    );
  if (layers.some((layer) => productWidth(layer, chip) < layer.weights.bits + layer.input.bits))
    notes.push(
      `Products are priced at ${chip.productBits} bits, but the file's accuracy is that of exact ones.`,
    );
  const withTraffic = (cost: LayerCost): LayerCost => ({ ...cost, traffic: { ...cost.traffic, offChip } });
  return { layers: outcomes.map((outcome) => (isCost(outcome) ? withTraffic(outcome) : outcome)), notes };
}
