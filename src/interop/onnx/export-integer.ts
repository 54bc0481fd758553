// An integer graph as ONNX, with the engine's own constants. Edges carry their integers as float32, in which
// a convolution adds them exactly as long as its sums stay within 2^24.
import {
  type Edge,
  type IntegerGraph,
  type IntegerLayer,
  type IntegerWeights,
  integerRange,
} from '../../blob/integer-graph.ts';
import {
  addConstants,
  curveTable,
  inputSteps,
  leafMark,
  poolConstants,
  treeLevels,
} from '../../program/requantization.ts';
import { softmaxUnit } from '../../program/softmax.ts';
import { stepOf } from '../../engine/steps.ts';
import { type Convolution, type Curve, type Dense, INPUT, type Pool, type Shape } from '../../graph/graph.ts';
import { geometryOf, poolDivisors } from '../../kernels/geometry.ts';
import { Emitter, type Tensor } from './emitter.ts';
import { applyStep, cast, compact, countLevels, lookUp, perChannel, rescale } from './rounding.ts';
import { markedLeaves } from './trees.ts';

const EXACT_SUM = 2 ** 24;
/** An average is rounded to float32 before we multiply it back into a sum, which costs two more bits. */
const EXACT_AVERAGED_SUM = 2 ** 22;

/** A layer in its place. */
interface Site {
  out: Emitter;
  layer: IntegerLayer;
  inputs: Tensor[];
  edges: Edge[];
  shape: Shape;
  /** Records that ONNX may round this layer differently. */
  markInexact(): void;
}

function doubles({ out }: Site, name: string): string {
  return cast(out, name, 'float64');
}

function scaled(site: Site, name: string, factor: number): string {
  return site.out.node('Mul', [name, perChannel(site.out, 'factor', [factor], site.inputs[0])]);
}

/** Ends a layer, from the engine's sums in doubles. */
function finish({ out, layer, inputs, edges, shape }: Site, sums: string): string {
  const ports = inputs.map((input, index) => ({ shape: input.shape, edge: edges[index] }));
  return applyStep(out, { name: sums, shape }, stepOf(layer, ports), layer.edge);
}

function rangeOf(edge: Edge): [low: number, high: number] {
  const { codebook } = edge;
  return codebook ? [codebook[0], codebook[codebook.length - 1]] : integerRange(edge);
}

/** The most that a partial sum can reach, in whatever order its products are added. */
function largestSum(weights: Int32Array, outputs: number, input: Edge): number {
  const [low, high] = rangeOf(input);
  const [ups, downs] = [new Float64Array(outputs), new Float64Array(outputs)];
  weights.forEach((weight, index) => {
    const output = Math.floor((index * outputs) / weights.length);
    ups[output] += Math.max(weight * low, weight * high);
    downs[output] -= Math.min(weight * low, weight * high);
  });
  return ups.reduce((largest, up, output) => Math.max(largest, up, downs[output]), 0);
}

/** Wide codebook entries are looked up from byte indices. */
function storeWeights(
  out: Emitter,
  { bits, codebook }: IntegerWeights,
  dims: number[],
  values: Float32Array,
): string {
  if (!codebook || bits <= 8 || codebook.length > 256) return compact(out, 'weight', values, 'float32', dims);
  const places = new Map(Array.from(codebook, (entry, place) => [entry, place]));
  const indices = values.map((value) => places.get(value) ?? 0);
  return lookUp(out, 'entries', codebook, compact(out, 'weight', indices, 'int32', dims));
}

function product(site: Site, layer: Convolution | Dense, weights: IntegerWeights): string {
  const { out, inputs, edges, shape } = site;
  if (largestSum(weights.values, shape[2], edges[0]) > EXACT_SUM) site.markInexact();
  const { dims, values } = out.weightsOf(layer, inputs[0].shape, weights.values);
  const sums = out.product(layer, inputs[0], shape, [storeWeights(out, weights, dims, values)]);
  return finish(site, doubles(site, sums));
}

function add(site: Site): string {
  const { out, layer } = site;
  const { multipliers } = addConstants(site.edges, layer.edge);
  const terms = out
    .operands(site.inputs)
    .map((name, index) => scaled(site, doubles(site, name), multipliers[index]));
  return finish(site, out.node('Add', terms));
}

function multiply(site: Site): string {
  const factors = site.out.operands(site.inputs).map((name) => doubles(site, name));
  return finish(site, site.out.node('Mul', factors));
}

function concat(site: Site): string {
  const names = site.inputs.map((input) => input.name);
  return finish(site, doubles(site, site.out.node('Concat', names, { axis: 1 })));
}

function average(site: Site, pool: Pool): string {
  const { out, inputs, edges, shape } = site;
  const { divisor } = poolConstants(poolDivisors(geometryOf(pool, inputs[0].shape), pool.countPads));
  if (divisor * Math.max(...rangeOf(edges[0]).map(Math.abs)) > EXACT_AVERAGED_SUM) site.markInexact();
  const sums = out.node('Round', [scaled(site, doubles(site, out.pool(pool, inputs[0], shape)), divisor)]);
  return finish(site, sums);
}

function curve(site: Site, operation: Curve): string {
  const { out, layer, inputs, edges, shape } = site;
  const { table, first } = curveTable(operation, edges[0], layer.edge);
  const { codebook } = edges[0];
  const places = codebook
    ? countLevels(out, { name: doubles(site, inputs[0].name), shape }, [Array.from(codebook.subarray(1))])
    : out.node('Sub', [cast(out, inputs[0].name, 'int32'), out.constant('first', Int32Array.of(first), [])]);
  return lookUp(
    out,
    'table',
    table.map((code) => layer.edge.codebook?.[code] ?? code),
    places,
  );
}

function softmax(site: Site, log: boolean): string {
  site.markInexact();
  const real = scaled(site, doubles(site, site.inputs[0].name), site.edges[0].scale);
  const result = site.out.node(log ? 'LogSoftmax' : 'Softmax', [real], { axis: 1 });
  return finish(site, scaled(site, result, 1 / softmaxUnit(log)));
}

function convert(site: Site): string {
  const { out, layer, inputs, shape } = site;
  switch (layer.op) {
    case 'conv':
    case 'dense':
      return product(site, layer, layer.weights as IntegerWeights);
    case 'batchNorm':
    case 'clamp':
      return finish(site, doubles(site, inputs[0].name));
    case 'add':
      return add(site);
    case 'multiply':
      return multiply(site);
    case 'concat':
      return concat(site);
    case 'averagePool':
      return average(site, layer);
    case 'elu':
    case 'sigmoid':
    case 'tanh':
      return curve(site, layer);
    case 'softmax':
      return softmax(site, layer.log);
    case 'trees':
      return markedLeaves(out, layer, inputs[0].name, treeLevels(layer, site.edges[0]), leafMark(layer.edge));
    default:
      return out.move(layer, inputs[0], shape);
  }
}

function scaleInput(out: Emitter, { input, inputEdge }: IntegerGraph, { name, shape }: Tensor): string {
  const steps = inputSteps(input, inputEdge);
  const rounded = rescale(out, { name: cast(out, name, 'float64'), shape }, steps.rescale);
  return steps.thresholds
    ? applyStep(out, { name: rounded, shape }, steps.thresholds, inputEdge)
    : cast(out, rounded, 'float32');
}

/** The file, and the layers in which it may be a step away from the engine. */
export function integerModel(graph: IntegerGraph): { bytes: Uint8Array; inexact: string[] } {
  const out = new Emitter(graph.input);
  const edgeOf = new Map([
    [INPUT, graph.inputEdge],
    ...graph.layers.map(({ name, edge }) => [name, edge] as const),
  ]);
  const { scale } = graph.layers.at(-1)?.edge ?? graph.inputEdge;
  const inexact: string[] = [];
  const bytes = out.model(
    graph.layers,
    {
      scale: (raw) => scaleInput(out, graph, raw),
      convert(layer, inputs, shape) {
        const edges = layer.inputs.map((name) => edgeOf.get(name) as Edge);
        return convert({ out, layer, inputs, edges, shape, markInexact: () => inexact.push(layer.name) });
      },
      close: ({ name }) => out.node('Mul', [name, out.constant('scale', Float32Array.of(scale), [])]),
    },
    graph.classes,
  );
  return { bytes, inexact };
}
