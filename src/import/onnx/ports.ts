// Settles what a file leaves open about its input and its output.

import { ATTRIBUTE, TENSOR } from '../../backends/onnx/schema.ts';
import { demand, unknownName } from '../../base/errors.ts';
import { upTo } from '../../base/lists.ts';
import { formatShape, type Shape } from '../../base/shape.ts';
import { fillShape } from '../scaling.ts';
import type { OnnxModel, OnnxNode } from './read.ts';
import { readTensor } from './tensors.ts';

const LOOKUP = 'ai.onnx.ml.ArrayFeatureExtractor';
const PASSES_LABELS = ['Cast', 'Reshape', 'Identity', 'Squeeze', 'Unsqueeze', 'Flatten'];

/** Whether a value is the winning class. That follows from the scores, so it is no output of its own. */
function isLabel(nodes: readonly OnnxNode[], name: string): boolean {
  let wanted = name;
  for (const { op, inputs, outputs } of nodes.toReversed()) {
    if (!outputs.includes(wanted)) continue;
    if (op === 'ArgMax' || (op.endsWith('Classifier') && outputs[0] === wanted)) return true;
    if (op !== LOOKUP && !PASSES_LABELS.includes(op)) return false;
    wanted = inputs[op === LOOKUP ? 1 : 0];
  }
  return false;
}

/** The model with one output. `name` may be that of any value in it. */
export function withOutput(model: OnnxModel, name?: string): OnnxModel {
  const names = model.outputs.map((output) => output.name);
  if (name !== undefined) {
    const isInner = model.nodes.some(({ outputs }) => outputs.includes(name));
    demand(isInner || names.includes(name), unknownName('output', name, names));
    const declared = model.outputs.find((output) => output.name === name);
    return { ...model, outputs: [declared ?? { name, element: 0, dims: [] }] };
  }
  const outputs =
    names.length > 1 ? model.outputs.filter((output) => !isLabel(model.nodes, output.name)) : model.outputs;
  const listed = names.map((each) => ` "${each}"`).join(',');
  demand(outputs.length === 1, `the model has ${names.length} outputs${listed}; choose one with --output`);
  return { ...model, outputs };
}

/** The model with the open sizes of its input taken from `shape`. */
export function withInputShape(
  model: OnnxModel,
  shape: Shape | undefined,
  channelsFirst: boolean,
): OnnxModel {
  const [input] = model.inputs;
  const [batch = 0, ...rest] = input.dims;
  if (!shape || (input.dims.length > 0 && !rest.includes(0))) return model;
  const dims = fillShape(rest, shape, channelsFirst);
  const shown = input.dims.map((extent) => extent || '?').join('x');
  demand(dims, `the input "${input.name}" is ${shown}, and --shape ${formatShape(shape)} does not fit that`);
  return { ...model, inputs: [{ ...input, dims: [batch, ...dims] }] };
}

/** The classes that scikit-learn's exports list, unless they are the outputs' own numbers. */
export function exportedClasses({ nodes, initializers }: OnnxModel): string[] | undefined {
  const lists = nodes.map(({ op, inputs, attributes }): (string | number)[] | undefined => {
    const table = op === LOOKUP ? initializers.get(inputs[0]) : undefined;
    if (table?.has(TENSOR.texts)) return table.texts(TENSOR.texts);
    if (table && !table.has(TENSOR.external))
      return Array.from(readTensor(table, () => new Uint8Array()).values);
    const numbers = attributes.get('classlabels_int64s') ?? attributes.get('classlabels_ints');
    return attributes.get('classlabels_strings')?.texts(ATTRIBUTE.texts) ?? numbers?.integers(ATTRIBUTE.ints);
  });
  const classes = lists.find(Boolean)?.map(String);
  return classes?.join() === upTo(classes?.length ?? 0).join() ? undefined : classes;
}
