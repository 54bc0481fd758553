// What the engine computes in each layer, as plain numbers. The C and hex exports both write these out.

import { InputError } from '../base/errors.ts';
import { sumBy } from '../base/lists.ts';
import {
  type Edge,
  type IntegerGraph,
  type IntegerLayer,
  type IntegerWeights,
  integerRange,
} from '../blob/integer-graph.ts';
import { largestMagnitude, powerOfTwo } from '../base/rounding.ts';
import {
  accumulatorBits,
  addConstants,
  curveTable,
  leafMark,
  type OutputStep,
  poolConstants,
  SOFTMAX_BITS,
  treeLevels,
} from '../program/requantization.ts';
import { type PlannedEdge, planEdges } from '../engine/plan.ts';
import { softmaxOf } from '../program/softmax.ts';
import { stepOf } from '../engine/steps.ts';
import type { Convolution, Dense, Pads, Pool } from '../graph/graph.ts';
import { type Geometry, geometryOf, poolDivisors } from '../kernels/geometry.ts';
import { fanInOf } from '../kernels/integer-product.ts';

/** The fields that these exports write or mention. A new one stops the build here until both know it. */
const KNOWN_FIELDS = {
  graph: { input: true, inputEdge: true, layers: true, classes: true, parameters: true },
  edge: { bits: true, signed: true, scale: true, codebook: true },
  weights: { bits: true, codebook: true, values: true, stored: true, floats: true },
  layer: {
    op: true,
    name: true,
    inputs: true,
    edge: true,
    bounds: true,
    weights: true,
    gain: true,
    bias: true,
    statistics: true,
    pinned: true,
    schedule: true,
  },
} satisfies {
  graph: Record<keyof IntegerGraph, true>;
  edge: Record<keyof Edge, true>;
  weights: Record<keyof IntegerWeights, true>;
  layer: Record<keyof IntegerLayer, true>;
};

export type Work =
  /** With `isLookup`, the inputs are the 0 and 1 of trees, so the sums need no multiplier. */
  | {
      kind: 'product';
      geometry: Geometry;
      weights: IntegerWeights;
      accumulatorBits: 32 | 64;
      isLookup: boolean;
    }
  | { kind: 'trees'; depth: number; tested: readonly number[]; levels: Int32Array }
  /** The sums are the inputs themselves, joined along the channels if there are several. */
  | { kind: 'rescale' }
  | { kind: 'add'; multipliers: number[] }
  | { kind: 'multiply' }
  | { kind: 'averagePool'; geometry: Geometry; weights: Int32Array }
  | { kind: 'maxPool'; geometry: Geometry }
  | { kind: 'curve'; table: Int32Array; first: number }
  /** `perGap` is for the logarithmic form only. */
  | { kind: 'softmax'; powers: Int32Array; perGap?: number }
  | { kind: 'pad'; pads: Pads }
  | { kind: 'select'; axis: 0 | 1 | 2; indices: readonly number[] }
  | { kind: 'copy' };

interface Arithmetic {
  work: Work;
  /** No sum, finished or not, is larger in magnitude. Absent where the work itself gives codes. */
  reach?: number;
}

interface Place {
  layer: IntegerLayer;
  inputs: PlannedEdge[];
  output: PlannedEdge;
  readsTrees: boolean;
}

export interface LayerPlan extends Place, Arithmetic {
  /** From sums to codes, where there are sums. */
  step?: OutputStep;
}

function largestValue({ edge }: PlannedEdge): number {
  return largestMagnitude(edge.codebook ?? integerRange(edge));
}

function product({ layer, inputs: [input], readsTrees }: Place, operation: Convolution | Dense): Arithmetic {
  const { weights } = layer;
  if (!weights) throw new Error(`${layer.name} has no weights`);
  const geometry = geometryOf(operation, input.shape);
  const fanIn = fanInOf(geometry);
  const rowNorms = new Float64Array(geometry.outChannels).map((_, row) =>
    sumBy(weights.values.subarray(row * fanIn, (row + 1) * fanIn), Math.abs),
  );
  return {
    work: {
      kind: 'product',
      geometry,
      weights,
      accumulatorBits: accumulatorBits(fanIn, weights.bits, input.edge),
      isLookup: readsTrees && layer.op === 'dense' && leafMark(input.edge) === 1,
    },
    reach: largestMagnitude(rowNorms) * largestValue(input),
  };
}

function sum({ layer, inputs }: Place): Arithmetic {
  const edges = inputs.map(({ edge }) => edge);
  const { multipliers } = addConstants(edges, layer.edge);
  return {
    work: { kind: 'add', multipliers },
    reach: sumBy(inputs, (input, at) => largestValue(input) * multipliers[at]),
  };
}

function average({ inputs: [input] }: Place, pool: Pool): Arithmetic {
  const geometry = geometryOf(pool, input.shape);
  const { weights } = poolConstants(poolDivisors(geometry, pool.countPads));
  return {
    work: { kind: 'averagePool', geometry, weights },
    reach: pool.kernel[0] * pool.kernel[1] * Math.max(1, largestMagnitude(weights)) * largestValue(input),
  };
}

function softmax({ inputs: [input] }: Place, log: boolean): Arithmetic {
  const { powers, perGap } = softmaxOf(input.edge, input.shape[2], log);
  const one = powerOfTwo(SOFTMAX_BITS);
  if (!log) return { work: { kind: 'softmax', powers }, reach: one };
  const largestLogarithm = 32 * one;
  return {
    work: { kind: 'softmax', powers, perGap },
    reach: powers.length * perGap + largestLogarithm,
  };
}

function arithmeticOf(place: Place): Arithmetic {
  const { layer, inputs } = place;
  const [input, other] = inputs;
  switch (layer.op) {
    case 'conv':
    case 'dense':
      return product(place, layer);
    case 'batchNorm':
    case 'clamp':
    case 'concat':
      return { work: { kind: 'rescale' }, reach: largestMagnitude(inputs.map(largestValue)) };
    case 'add':
      return sum(place);
    case 'multiply':
      return {
        work: { kind: 'multiply' },
        reach: largestValue(input) * largestValue(other),
      };
    case 'averagePool':
      return average(place, layer);
    case 'maxPool':
      return { work: { kind: 'maxPool', geometry: geometryOf(layer, input.shape) } };
    case 'elu':
    case 'sigmoid':
    case 'tanh':
      return { work: { kind: 'curve', ...curveTable(layer, input.edge, layer.edge) } };
    case 'softmax':
      return softmax(place, layer.log);
    case 'trees':
      return {
        work: {
          kind: 'trees',
          depth: layer.depth,
          tested: layer.tested,
          levels: treeLevels(layer, input.edge),
        },
      };
    case 'pad':
      return { work: { kind: 'pad', pads: layer.pads } };
    case 'select':
      return { work: { kind: 'select', axis: layer.axis, indices: layer.indices } };
    case 'reshape':
    case 'dropout':
      return { work: { kind: 'copy' } };
    default:
      layer satisfies never;
      throw new InputError(`cannot export layer "${place.layer.name}": "${place.layer.op}" is not supported`);
  }
}

function refuseUnknown(owner: string, value: object | undefined, known: object): void {
  const unknown = Object.entries(value ?? {}).find(([key, field]) => field !== undefined && !(key in known));
  if (unknown) throw new InputError(`cannot export ${owner}: "${unknown[0]}" is not supported`);
}

/** `edges` has the input and then each layer's output. */
export function planLayers(graph: IntegerGraph): { edges: PlannedEdge[]; plans: LayerPlan[] } {
  refuseUnknown('the model', graph, KNOWN_FIELDS.graph);
  refuseUnknown('the input', graph.inputEdge, KNOWN_FIELDS.edge);
  const edges = planEdges(graph);
  const plans = graph.layers.map((layer, index) => {
    refuseUnknown(`layer "${layer.name}"`, layer.edge, KNOWN_FIELDS.edge);
    refuseUnknown(`layer "${layer.name}"`, layer.weights, KNOWN_FIELDS.weights);
    const output = edges[index + 1];
    const readsTrees = graph.layers[output.sources[0] - 1]?.op === 'trees';
    const place = { layer, output, readsTrees, inputs: output.sources.map((source) => edges[source]) };
    const { work, reach } = arithmeticOf(place);
    return { ...place, work, reach, step: reach === undefined ? undefined : stepOf(layer, place.inputs) };
  });
  return { edges, plans };
}

/** What a file may hold and neither export carries. */
export function integerNotes({ layers, input }: IntegerGraph): string[] {
  const notes: string[] = [];
  if (input.channelsFirst && input.shape[2] > 1 && input.shape[0] * input.shape[1] > 1) {
    notes.push('The input has its channels last, though the model came with them first.');
  }
  if (layers.some((layer) => layer.weights?.floats)) {
    notes.push('Weights that the file stores as float32 become the 16-bit integers that the engine runs.');
  }
  if (layers.some((layer) => layer.statistics)) {
    notes.push("The batch norms' statistics are left out: only further training uses them.");
  }
  return notes;
}
