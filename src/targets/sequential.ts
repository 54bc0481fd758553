// Feng et al., "An Efficient Model-Compressed EEGNet Accelerator for Generalized Brain-Computer Interfaces with
// Near Sensor Intelligence": units that take turns, and sleep while they wait.

import { z } from 'zod';
import { sumBy } from '../base/lists.ts';
import { mapping, positive, whole } from '../base/schema.ts';
import type { IntegerGraph, IntegerLayer } from '../format/integer-graph.ts';
import { hasWeights } from '../ops/operations.ts';
import type { Constant } from './energy.ts';
import type { MatrixLayer } from './matrix.ts';
import { weightBytes } from './memory.ts';
import { type LayerCost, type Target, tooWide, type Workload } from './target.ts';

const WORD_BITS = 16;
const MEMORY_BYTES = 49_880;
/** The spatial filters of one map that are computed side by side. */
const SPATIAL_LANES = 2;
/** One for the first unit; and in the second, the spatial ones and one for each later layer. */
const MULTIPLIERS = 1 + SPATIAL_LANES + 2;
const LOOKUP_LANES = 4;
const TREE_LEVELS_A_CYCLE = 2;

function chipCycle(name: string, milliwatts: number, state: string): Constant {
  return {
    name,
    kind: 'chip',
    picojoules: (1000 * milliwatts) / 50,
    unit: `cycle of the chip, ${state}`,
    nanometres: 65,
    source: `Feng et al., "An Efficient Model-Compressed EEGNet Accelerator": ${milliwatts} mW at 50 MHz`,
  };
}

const GATED = chipCycle('sequentialCycle', 10.97, 'with clock gating');
const UNGATED = chipCycle('sequentialUngatedCycle', 24.51, 'without clock gating');

const options = mapping({
  gating: z.boolean().default(true),
  outputCycles: whole(0).default(0),
  clock: positive.default(50),
});

type Options = z.output<typeof options>;

interface Timing {
  unit: 'serial' | 'pipeline' | 'lookup';
  cycles: number;
  utilisation: number;
}

function sourceOf({ layers }: IntegerGraph, { inputs }: IntegerLayer): IntegerLayer | undefined {
  return inputs.length === 1 ? layers.find(({ name }) => name === inputs[0]) : undefined;
}

/** Whether only layers without weights lie between the two. */
function follows(graph: IntegerGraph, later: MatrixLayer, earlier: MatrixLayer): boolean {
  let source = sourceOf(graph, later.step);
  while (source && !hasWeights(source)) source = sourceOf(graph, source);
  return source?.name === earlier.name;
}

/** EEGNet's spatial, depthwise and pointwise convolutions, which the second unit runs at the same time. */
function isPipeline(graph: IntegerGraph, layers: readonly MatrixLayer[]): boolean {
  if (layers.length < 3 || layers.some(({ step }) => step.op !== 'conv')) return false;
  const [spatial, depthwise, pointwise] = layers.map(({ geometry }) => geometry);
  return (
    spatial.groups === spatial.channels &&
    spatial.kernelWidth === 1 &&
    spatial.outHeight === 1 &&
    depthwise.groups === depthwise.channels &&
    pointwise.kernelHeight * pointwise.kernelWidth === 1 &&
    follows(graph, layers[1], layers[0]) &&
    follows(graph, layers[2], layers[1])
  );
}

/** The slowest layer's time, and then the depthwise window drains. The layers share that time by their products. */
function pipelineTimings(layers: readonly MatrixLayer[]): Timing[] {
  const [spatial, depthwise, pointwise] = layers;
  const perPosition = spatial.groups * spatial.columns * Math.ceil(spatial.rows / SPATIAL_LANES);
  const pooling = Math.max(1, Math.floor(spatial.positions / depthwise.geometry.width));
  const drain = depthwise.columns * pooling * perPosition;
  const cycles = Math.max(spatial.positions * perPosition, depthwise.macs, pointwise.macs) + drain;
  const macs = spatial.macs + depthwise.macs + pointwise.macs;
  const [second, third] = [depthwise, pointwise].map((layer) =>
    Math.max(1, Math.floor((cycles * layer.macs) / macs)),
  );
  const utilisation = macs / (cycles * MULTIPLIERS);
  return [Math.max(1, cycles - second - third), second, third].map((own) => ({
    unit: 'pipeline',
    cycles: own,
    utilisation,
  }));
}

function timingOf(graph: IntegerGraph, layer: MatrixLayer, { outputCycles }: Options): Timing {
  const { positions, macs, step, geometry } = layer;
  const source = sourceOf(graph, step);
  if (source?.op !== 'trees' || step.op !== 'dense') {
    const cycles = macs + positions * geometry.outChannels * outputCycles;
    return { unit: 'serial', cycles, utilisation: macs / (cycles * MULTIPLIERS) };
  }
  const trees = source.tested.length / source.depth;
  // The first entry arrives once its tree has been walked and its table read.
  const cycles =
    Math.ceil(source.depth / TREE_LEVELS_A_CYCLE) + 1 + trees * Math.ceil(layer.rows / LOOKUP_LANES);
  return { unit: 'lookup', cycles, utilisation: (trees * layer.rows) / (cycles * LOOKUP_LANES) };
}

function timingsOf({ graph, layers }: Workload, given: Options): Timing[] {
  const timings: Timing[] = [];
  while (timings.length < layers.length) {
    const next = layers.slice(timings.length, timings.length + 3);
    timings.push(...(isPipeline(graph, next) ? pipelineTimings(next) : [timingOf(graph, next[0], given)]));
  }
  return timings;
}

function costOf({ unit, cycles, utilisation }: Timing, { gating }: Options): LayerCost {
  const events = { chipCycles: { constant: gating ? GATED : UNGATED, count: cycles } };
  return { cycles, utilisation, traffic: { offChip: null, onChip: null }, events, figures: { unit } };
}

export const sequential: Target<Options> = {
  name: 'sequential',
  description: 'a small clock-gated chip for EEGNet, with one product a cycle and lookup layers',
  nanometres: 65,
  options,
  constants: [GATED, UNGATED],
  estimate(workload, given) {
    const timings = timingsOf(workload, given);
    const layers = workload.layers.map(
      (layer, at) => tooWide(layer, WORD_BITS) ?? costOf(timings[at], given),
    );
    const bytes = sumBy(workload.layers, (layer) => weightBytes(layer, layer.weights.bits));
    const tooSmall =
      "The weights alone overfill the chip's 49.88 kB, and the energy leaves out any further memory.";
    return { layers, notes: bytes > MEMORY_BYTES ? [tooSmall] : [] };
  },
};
