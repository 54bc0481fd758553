// Turns each layer without weights into a function over its edges' codes.
import type { IntegerLayer } from '../blob/integer-graph.ts';
import type { Pool, Shape, Trees } from '../graph/graph.ts';
import { sizeOf, sourcesOf } from '../graph/shapes.ts';
import { markLeaves } from '../program/trees.ts';
import { geometryOf, poolDivisors } from '../kernels/geometry.ts';
import { type Codes, lookUp } from '../kernels/integer-output.ts';
import {
  addBytes,
  combineCodes,
  gatherCodes,
  maxPoolCodes,
  placeChannels,
  sumPoolCodes,
} from '../kernels/integer-pointwise.ts';
import { addConstants, codeOf, curveTable, poolConstants, treeLevels } from '../program/requantization.ts';
import type { LayerHooks } from './hooks.ts';
import { encoderOf, valuesOf } from './output.ts';
import { softmaxOf } from '../program/softmax.ts';
import { type Port, stepOf } from './steps.ts';
import type { Workspace } from './workspace.ts';

/** A layer in its place. */
export interface Site {
  layer: IntegerLayer;
  inputs: readonly Port[];
  shape: Shape;
  workspace: Workspace;
}

/** The arrays may be longer than `batch` samples. */
export type RunLayer = (
  inputs: readonly Codes[],
  output: Codes,
  batch: number,
  firstSample: number,
  hooks?: LayerHooks,
) => void;

type Accumulate = (values: readonly Codes[], batch: number, sums: Float64Array) => void;

function decoded({ inputs, workspace }: Site, codes: readonly Codes[], batch: number): Codes[] {
  return inputs.map(({ edge, shape }, at) =>
    valuesOf(edge, codes[at], batch * sizeOf(shape), workspace, at === 0 ? 'first' : 'second'),
  );
}

/** Decode, accumulate, encode. */
function summing(site: Site, accumulate: Accumulate): RunLayer {
  const encode = encoderOf(stepOf(site.layer, site.inputs));
  const size = sizeOf(site.shape);
  return (codes, output, batch) => {
    const sums = site.workspace.take(Float64Array, 'sums', batch * size);
    accumulate(decoded(site, codes, batch), batch, sums);
    encode(batch * size, sums, output);
  };
}

function rescaling(site: Site): RunLayer {
  const encode = encoderOf(stepOf(site.layer, site.inputs));
  return (codes, output, batch) => encode(batch * sizeOf(site.shape), decoded(site, codes, batch)[0], output);
}

function combining(site: Site, weights: Int32Array): RunLayer {
  const [size, period] = site.inputs.map(({ shape }) => sizeOf(shape));
  return summing(site, ([a, b], batch, sums) => combineCodes(batch, size, period, a, b, weights, sums));
}

function adding(site: Site): RunLayer {
  const edges = site.inputs.map(({ edge }) => edge);
  const { multipliers, shift } = addConstants(edges, site.layer.edge);
  const step = stepOf(site.layer, site.inputs);
  const [size, period] = site.inputs.map(({ shape }) => sizeOf(shape));
  if (step.kind === 'thresholds' || size !== period || edges.some((edge) => edge.bits > 8)) {
    return combining(site, Int32Array.of(...multipliers, 0));
  }
  const constants = Int32Array.of(...multipliers, shift, step.low, step.high);
  return (codes, output, batch) => {
    const [a, b] = decoded(site, codes, batch);
    addBytes(batch * size, a, b, constants, output);
  };
}

function averaging(site: Site, pool: Pool): RunLayer {
  const geometry = geometryOf(pool, site.inputs[0].shape);
  const { weights } = poolConstants(poolDivisors(geometry, pool.countPads));
  return summing(site, ([values], batch, sums) => sumPoolCodes(geometry, batch, values, weights, sums));
}

function joining({ layer, inputs, shape: [height, width, channels], workspace }: Site): RunLayer {
  const encode = encoderOf(stepOf(layer, inputs));
  return (codes, output, batch) => {
    const pixels = batch * height * width;
    const joined = workspace.take(Int32Array, 'sums', pixels * channels);
    let first = 0;
    for (const [at, { edge, shape }] of inputs.entries()) {
      const values = valuesOf(edge, codes[at], pixels * shape[2], workspace);
      placeChannels(pixels, shape[2], first, channels, values, joined);
      first += shape[2];
    }
    encode(pixels * channels, joined, output);
  };
}

function walking(site: Site, trees: Trees): RunLayer {
  const [{ edge, shape }] = site.inputs;
  const levels = treeLevels(trees, edge);
  const [zero, one] = [0, 1].map((value) => codeOf(value, site.layer.edge));
  return (codes, output, batch) => {
    const [values] = decoded(site, codes, batch);
    output.fill(zero, 0, batch * site.shape[2]);
    markLeaves(trees, levels, { values, size: shape[2], batch }, output, one);
  };
}

export function weightlessLayer(site: Site): RunLayer {
  const { layer, shape } = site;
  const [input] = site.inputs;
  const size = sizeOf(shape);
  switch (layer.op) {
    case 'batchNorm':
    case 'clamp':
      return rescaling(site);
    case 'add':
      return adding(site);
    case 'multiply':
      return combining(site, Int32Array.of(0, 0, 1));
    case 'concat':
      return joining(site);
    case 'averagePool':
      return averaging(site, layer);
    case 'maxPool': {
      const geometry = geometryOf(layer, input.shape);
      return ([codes], output, batch) => maxPoolCodes(geometry, batch, codes, output);
    }
    case 'elu':
    case 'sigmoid':
    case 'tanh': {
      const { table, first } = curveTable(layer, input.edge, layer.edge);
      return ([codes], output, batch) => lookUp(batch * size, codes, output, table, first);
    }
    case 'softmax': {
      const { accumulate } = softmaxOf(input.edge, shape[2], layer.log);
      return summing(site, ([values], batch, sums) => accumulate(batch * size, values, sums));
    }
    case 'trees':
      return walking(site, layer);
    case 'pad':
    case 'select': {
      const [sources, zero] = [sourcesOf(layer, input.shape), codeOf(0, layer.edge)];
      return ([codes], output, batch) =>
        gatherCodes(batch, sizeOf(input.shape), codes, sources, zero, output);
    }
    default:
      return ([codes], output, batch) => placeChannels(1, batch * size, 0, batch * size, codes, output);
  }
}

const KERNELS_ALONE = new Set<IntegerLayer['op']>([
  'conv',
  'dense',
  'batchNorm',
  'clamp',
  'add',
  'multiply',
  'concat',
  'averagePool',
  'maxPool',
  'elu',
  'sigmoid',
  'tanh',
  'pad',
  'select',
  'reshape',
]);

/** Whether, without hooks, no JavaScript touches the layer's values. */
export function runsInKernels({ op }: IntegerLayer): boolean {
  return KERNELS_ALONE.has(op);
}
