// Parashar et al., "SCNN: An Accelerator for Compressed-sparse Convolutional Neural Networks" (2017).

import type { z } from 'zod';
import { sumBy } from '../base/lists.ts';
import { mapping, positive, whole } from '../base/schema.ts';
import { countKept } from '../format/codecs/codec.ts';
import { additions, type Constant, type Events, multiplies, registerWrites } from './energy.ts';
import type { MatrixLayer, Operand } from './matrix.ts';
import { dramBytes, KIB, sramBytes, trafficOf } from './memory.ts';
import { type Activity, runProducts } from './scnn/products.ts';
import { type Plan, planOf, tilesOf, widestReach } from './scnn/tiles.ts';
import { type LayerCost, perSample, sumFigures, type Target, type Unsupported } from './target.ts';

/** The zero run that goes with each stored value. */
const RUN_BITS = 4;

const CROSSBAR: Constant = {
  name: 'scnnCrossbar',
  kind: 'wires',
  picojoules: null,
  unit: 'product sent to its accumulator',
  nanometres: null,
  source: "none: we have no figure for SCNN's crossbar",
};

const options = mapping({
  rows: whole(1, 256).default(8),
  columns: whole(1, 256).default(8),
  inputs: whole(1, 4096).default(4),
  weights: whole(1, 4096).default(4),
  accumulators: whole(1).default(1024),
  bufferKiB: positive.default(KIB),
  clock: positive.optional(),
});

type Options = z.output<typeof options>;

function entryBits(operand: Operand): number {
  return operand.bits + RUN_BITS;
}

function compressedBytes(operand: Operand): number {
  return (countKept(operand.values) * entryBits(operand)) / 8;
}

function eventsOf(layer: MatrixLayer, { tiles }: Plan, activity: Activity, given: Options): Events {
  const { samples, weights, input, output, accumulatorBits, positions, geometry } = layer;
  const landed = samples * layer.effectualMacs;
  const haloPixels = Math.max(0, sumBy(tiles, ({ reach }) => reach) - positions);
  const buffer = given.bufferKiB * KIB;
  const ownBuffer = buffer / (given.rows * given.columns);
  const activations = compressedBytes(input) + compressedBytes(output);
  return {
    multiplies: multiplies(activity.products, weights.bits, input.bits),
    scatters: { constant: CROSSBAR, count: landed },
    additions: additions(landed, accumulatorBits),
    accumulatorWrites: registerWrites(landed, accumulatorBits),
    haloAdditions: additions(samples * haloPixels * geometry.outChannels, accumulatorBits),
    weightLoads: registerWrites(activity.weightReads, entryBits(weights)),
    inputBufferBytes: sramBytes((activity.inputReads * entryBits(input)) / 8, ownBuffer),
    outputBufferBytes: sramBytes(compressedBytes(output), ownBuffer),
    weightDramBytes: dramBytes(samples * compressedBytes(weights)),
    activationDramBytes: dramBytes(activations > samples * buffer ? activations : 0),
  };
}

function costOf(layer: MatrixLayer, given: Options): LayerCost | Unsupported {
  if (widestReach(tilesOf(layer.geometry, given)) > given.accumulators)
    return {
      unsupported: `a tile adds to more outputs than an element's ${given.accumulators} accumulators hold`,
    };
  const { samples, macs, effectualMacs } = layer;
  const plan = planOf(layer, given);
  const activity = runProducts(layer, plan, given);
  const { cycles, busyCycles, products } = activity;
  const elements = given.rows * given.columns;
  const multipliers = elements * given.inputs * given.weights;
  const events = eventsOf(layer, plan, activity, given);
  const figures = {
    denseCycles: macs / multipliers,
    waitingCycles: (cycles - busyCycles / elements) / samples,
    skippedMacs: macs - effectualMacs,
    droppedProducts: products / samples - effectualMacs,
  };
  const utilisation = products / (cycles * multipliers);
  return perSample({ cycles, utilisation, traffic: trafficOf(events), events, figures }, samples);
}

export const scnn: Target<Options> = {
  name: 'scnn',
  description: 'sparse convolutions, as all pairs of nonzero inputs and nonzero weights',
  nanometres: null,
  options,
  constants: [CROSSBAR],
  estimate(workload, given) {
    const layers = workload.layers.map((layer) => costOf(layer, given));
    return { layers, figures: sumFigures(layers) };
  },
  sums(layer, given) {
    const sums = new Float64Array(layer.output.values.length);
    runProducts(layer, planOf(layer, given), given, sums);
    return sums;
  },
};
