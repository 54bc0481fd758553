// Turns each layer without weights into a function over its edges' codes.
import type { Edge, IntegerLayer } from '../blob/integer-graph.ts';
import { powerOfTwo } from '../blob/numbers.ts';
import type { Operation, Pool, Shape } from '../graph/graph.ts';
import { sizeOf } from '../graph/shapes.ts';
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
import { addConstants, codeOf, curveTable, layerStep, outputStep, poolConstants } from './constants.ts';
import type { LayerHooks } from './hooks.ts';
import { encoderOf, valuesOf } from './output.ts';
import { softmaxOf } from './softmax.ts';
import type { Workspace } from './workspace.ts';

export interface Port {
  edge: Edge;
  shape: Shape;
}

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

/** Decode, accumulate in `unit`s, encode. */
function summing(site: Site, unit: number, accumulate: Accumulate): RunLayer {
  const encode = encoderOf(layerStep(site.layer, unit));
  const size = sizeOf(site.shape);
  return (codes, output, batch) => {
    const sums = site.workspace.take(Float64Array, 'sums', batch * size);
    accumulate(decoded(site, codes, batch), batch, sums);
    encode(batch * size, sums, output);
  };
}

function rescaling(site: Site): RunLayer {
  const encode = encoderOf(layerStep(site.layer, site.inputs[0].edge.scale));
  return (codes, output, batch) => encode(batch * sizeOf(site.shape), decoded(site, codes, batch)[0], output);
}

function combining(site: Site, unit: number, weights: Int32Array): RunLayer {
  const [size, period] = site.inputs.map(({ shape }) => sizeOf(shape));
  return summing(site, unit, ([a, b], batch, sums) => combineCodes(batch, size, period, a, b, weights, sums));
}

function adding(site: Site): RunLayer {
  const edges = site.inputs.map(({ edge }) => edge);
  const { multipliers, shift } = addConstants(edges, site.layer.edge);
  const unit = site.layer.edge.scale / powerOfTwo(shift);
  const step = layerStep(site.layer, unit);
  const [size, period] = site.inputs.map(({ shape }) => sizeOf(shape));
  if (step.kind === 'thresholds' || size !== period || edges.some((edge) => edge.bits > 8)) {
    return combining(site, unit, Int32Array.of(...multipliers, 0));
  }
  const constants = Int32Array.of(...multipliers, shift, step.low, step.high);
  return (codes, output, batch) => {
    const [a, b] = decoded(site, codes, batch);
    addBytes(batch * size, a, b, constants, output);
  };
}

function averaging(site: Site, pool: Pool): RunLayer {
  const [{ edge, shape }] = site.inputs;
  const geometry = geometryOf(pool, shape);
  const { weights, divisor } = poolConstants(poolDivisors(geometry, pool.countPads));
  return summing(site, edge.scale / divisor, ([values], batch, sums) =>
    sumPoolCodes(geometry, batch, values, weights, sums),
  );
}

function joining({ layer, inputs, shape: [height, width, channels], workspace }: Site): RunLayer {
  const units = inputs.flatMap(({ edge, shape }) => new Array<number>(shape[2]).fill(edge.scale));
  const encode = encoderOf(outputStep(units, [], layer.edge));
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

/** For each output of a pad or a selection, its place in the input, or -1. */
export function sourcesOf(
  operation: Operation & { op: 'pad' | 'select' },
  input: Shape,
  output: Shape,
): Int32Array {
  const along = (axis: 0 | 1 | 2, position: number): number => {
    if (operation.op === 'select') return axis === operation.axis ? operation.indices[position] : position;
    return axis === 2 ? position : position - operation.pads[axis];
  };
  return new Int32Array(sizeOf(output)).map((_, at) => {
    const pixel = Math.floor(at / output[2]);
    const [y, x] = [along(0, Math.floor(pixel / output[1])), along(1, pixel % output[1])];
    const inside = y >= 0 && y < input[0] && x >= 0 && x < input[1];
    return inside ? (y * input[1] + x) * input[2] + along(2, at % output[2]) : -1;
  });
}

export function weightlessLayer(site: Site): RunLayer {
  const { layer, shape } = site;
  const [input, other] = site.inputs;
  const size = sizeOf(shape);
  switch (layer.op) {
    case 'batchNorm':
    case 'clamp':
      return rescaling(site);
    case 'add':
      return adding(site);
    case 'multiply':
      return combining(site, input.edge.scale * other.edge.scale, Int32Array.of(0, 0, 1));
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
      const { unit, accumulate } = softmaxOf(input.edge, shape[2], layer.log);
      return summing(site, unit, ([values], batch, sums) => accumulate(batch * size, values, sums));
    }
    case 'pad':
    case 'select': {
      const [sources, zero] = [sourcesOf(layer, input.shape, shape), codeOf(0, layer.edge)];
      return ([codes], output, batch) =>
        gatherCodes(batch, sizeOf(input.shape), codes, sources, zero, output);
    }
    default:
      return ([codes], output, batch) => output.set(codes.subarray(0, batch * size));
  }
}
