import { FLOAT_WORDS, storedWidth } from '../backends/engine/faulty-weights.ts';
import { encodedBits } from '../format/codecs/codec.ts';
import { CODECS } from '../format/codecs/codecs.ts';
import { measurePress } from '../format/read.ts';
import { toSymbols } from '../format/symbols.ts';
import { parameterCount, tensorOf } from '../graph/graph.ts';
import type { TaskName } from '../graph/meaning.ts';
import { Shapes } from '../graph/shapes.ts';
import type { Sizes } from '../judge/cost.ts';
import { FLOAT_BYTES, sizesOf } from '../judge/cost.ts';
import {
  type FloatFile,
  type ModelFile,
  type ModelSource,
  openModel,
  type PressFile,
} from '../model/open.ts';
import { type DescribedSchedule, describeSchedule } from '../model/protection.ts';
import { hasWeights, weightShape } from '../ops/operations.ts';
import { constrainedGraph } from '../train/constraints/model.ts';
import { begin, type ModelOptions } from './options.ts';
import { reportModel } from './reports/model.ts';
import { planReport, type ReportOptions } from './reports/reporting.ts';

export type InspectOptions = ModelOptions & ReportOptions;

export interface LayerSummary extends DescribedSchedule {
  name: string;
  weights: number;
  nonzeros: number;
  /** How many different values the weights take. */
  levels: number;
  /** The width of the word that holds one weight, or its index in the codebook. */
  bits: number;
  format: string;
  bytes: number;
  /** Where the layer's bytes go. */
  parts?: Record<string, number>;
  /** The bytes that the weight streams would take in each format. */
  formats?: Record<string, number>;
}

export interface InspectResult extends Sizes {
  /** Absent for a model from elsewhere, which does not say. */
  task?: TaskName;
  layers: LayerSummary[];
  /** The bytes of a .press file that belong to none of these layers. */
  other?: Record<string, number>;
}

function countValues(
  values: Int32Array | Float32Array,
): Pick<LayerSummary, 'weights' | 'nonzeros' | 'levels'> {
  const sorted = values.toSorted();
  let [nonzeros, levels] = [0, 0];
  for (let at = 0; at < sorted.length; at++) {
    if (sorted[at] !== 0) nonzeros++;
    if (sorted[at] !== sorted[at - 1]) levels++;
  }
  return { weights: values.length, nonzeros, levels };
}

export function inspectPress({ graph, content }: PressFile, compareFormats: boolean): InspectResult {
  const shapes = new Shapes(graph.input.shape, graph.layers);
  const sizes = measurePress(content);
  const layers: LayerSummary[] = [];
  const other: Record<string, number> = { ...sizes.shared, layers: 0 };
  graph.layers.forEach((layer, index) => {
    const { name, format = '', bytes, parts } = sizes.layers[index];
    if (!layer.weights || !hasWeights(layer)) {
      const part = layer.op === 'trees' ? 'trees' : 'layers';
      other[part] = (other[part] ?? 0) + bytes;
      return;
    }
    const summary: LayerSummary = {
      name,
      ...countValues(layer.weights.values),
      bits: storedWidth(layer.weights.floats ? FLOAT_WORDS : layer.weights),
      format,
      bytes,
      parts,
      ...describeSchedule(layer.schedule),
    };
    layers.push(summary);
    if (!compareFormats || format === 'float32') return;
    const symbols = toSymbols(layer.weights, weightShape(layer, shapes.of(layer.inputs[0])));
    summary.formats = Object.fromEntries(
      CODECS.map((codec) => [codec.name, Math.ceil(encodedBits(codec.encode(symbols)) / 8)]),
    );
  });
  return { task: graph.task ?? 'classify', ...sizesOf(content.length, graph.parameters), layers, other };
}

function inspectFloat({ model, bytes, rescaled }: FloatFile): InspectResult {
  const layers = constrainedGraph(model)
    .nodes.filter(hasWeights)
    .map((node) => {
      const counts = countValues(tensorOf(node, 'weights'));
      return {
        name: node.name,
        ...counts,
        bits: 8 * FLOAT_BYTES,
        format: 'float32',
        bytes: FLOAT_BYTES * counts.weights,
      };
    });
  // A model may keep its weights in other files, or have no file at all.
  const least = layers.reduce((sum, layer) => sum + layer.bytes, 0);
  const task = model.graph.task ?? (rescaled ? undefined : 'classify');
  return {
    ...(task && { task }),
    ...sizesOf(Math.max(bytes ?? 0, least), parameterCount(model.graph)),
    layers,
  };
}

export function inspectFile(file: ModelFile, compareFormats: boolean): InspectResult {
  return file.kind === 'press' ? inspectPress(file, compareFormats) : inspectFloat(file);
}

/** Says what a model holds, where each byte goes, and what the other formats would cost. */
export async function inspect(model: ModelSource, options: InspectOptions = {}): Promise<InspectResult> {
  begin(options);
  const report = planReport('inspect', [model], options);
  const file = await openModel(model, options);
  const result = inspectFile(file, true);
  await reportModel(report, file, result);
  return result;
}
