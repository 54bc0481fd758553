// A .tflite file as a graph and, if it is quantised, as its own integers.

import { CLASSES_KEY } from '../../backends/exporting.ts';
import { INPUT_KEY } from '../../backends/tflite/schema.ts';
import { demand, withContext } from '../../base/errors.ts';
import { holds } from '../../base/fields.ts';
import { checkDims, dimsOf } from '../../base/layout.ts';
import type { Shape } from '../../base/shape.ts';
import { formatShape, sameShape, sizeOf } from '../../base/shape.ts';
import { inputField } from '../../format/graph-fields.ts';
import type { Input } from '../../graph/graph.ts';
import { Draft, type View } from '../draft.ts';
import { finish } from '../finish.ts';
import { type Imported, Marks, scalingFor, separate } from '../quantized.ts';
import { guessForm, type InputForm, type Scaling } from '../scaling.ts';
import { refuseUnsupported } from '../unsupported.ts';
import { Call, type Walk } from './call.ts';
import { CONVERTERS } from './operators.ts';
import { formatOf, type Operator, readTflite, type Tensor, type TfliteModel } from './read.ts';

function only(tensors: readonly Tensor[], what: string): Tensor {
  const names = tensors.map(({ name }) => JSON.stringify(name)).join(', ');
  demand(
    tensors.length === 1,
    `the model has ${tensors.length} ${what} (${names}), and only one is supported`,
  );
  return tensors[0];
}

function formOf({ name, dims, signature }: Tensor): InputForm {
  checkDims(dims);
  demand(
    !signature.slice(1).includes(-1),
    `"${name}" leaves a size open; convert the model with a fixed input shape`,
  );
  demand(
    dims.length < 2 || dims[0] === 1,
    `"${name}" has a fixed batch of ${dims[0]}; convert the model with a batch of 1`,
  );
  if (dims.length === 4) return { shape: [dims[1], dims[2], dims[3]], channelsFirst: false };
  return guessForm(dims.length > 1 ? dims.slice(1) : dims, false);
}

/** What the output depends on. A reshape takes the shape that the file declares, so nothing need compute it. */
function neededOperators({ operators }: TfliteModel, output: Tensor): Operator[] {
  const needed = new Set<Tensor | undefined>([output]);
  const isNeeded = ({ outputs }: Operator): boolean => outputs.some((tensor) => needed.has(tensor));
  for (const operator of operators.toReversed()) {
    if (!isNeeded(operator)) continue;
    for (const input of operator.inputs.slice(0, operator.kind === 'RESHAPE' ? 1 : undefined))
      needed.add(input);
  }
  return operators.filter(isNeeded);
}

/** In the shape and the format that the file declares. */
function settled({ draft, marks }: Walk, view: View, tensor: Tensor): View {
  const [dims, format] = [dimsOf(view), formatOf(tensor)];
  checkDims(tensor.dims);
  demand(
    sizeOf(dims) === sizeOf(tensor.dims),
    `it gives ${formatShape(dims)}, and the file says ${formatShape(tensor.dims)}`,
  );
  draft.chargeFor(view);
  const marked = format ? marks.mark(view, format, 'tflite') : view;
  return sameShape(dims, tensor.dims) ? marked : draft.reshape(marked, tensor.dims);
}

function convert(operator: Operator, walk: Walk): void {
  const { kind, inputs, outputs } = operator;
  if (kind === 'DEQUANTIZE' && inputs[0]?.data.length) {
    walk.aliases.set(outputs[0], inputs[0]);
    return;
  }
  for (const output of outputs) {
    const result = withContext(`${kind} "${output.name}"`, () =>
      settled(walk, CONVERTERS[kind](new Call(operator, output, walk)), output),
    );
    walk.views.set(output, result);
  }
}

function jsonIn({ metadata }: TfliteModel, key: string): unknown {
  try {
    return JSON.parse(new TextDecoder().decode(metadata.get(key)));
  } catch {
    return undefined;
  }
}

/** Our exports say how their input is scaled. */
function ownInput(model: TfliteModel, shape: Shape): Input | undefined {
  const input = jsonIn(model, INPUT_KEY) as Input;
  const stated = input && {
    shape,
    scale: input.scale,
    mean: input.mean,
    std: input.std,
    channelsFirst: input.channelsFirst,
    crop: input.crop,
  };
  return holds(inputField, stated) ? stated : undefined;
}

export function importTflite(file: Uint8Array, scaling: Scaling = {}): Imported {
  const model = readTflite(file);
  const [input, output] = [only(model.inputs, 'inputs'), only(model.outputs, 'outputs')];
  const operators = neededOperators(model, output);
  refuseUnsupported(
    'operators',
    operators
      .filter(({ kind }) => !Object.hasOwn(CONVERTERS, kind))
      .map(({ kind, outputs }) => ({ kind, name: outputs[0].name })),
  );
  const draft = new Draft(formOf(input));
  draft.credit(file.length);
  const walk: Walk = { draft, marks: new Marks(draft), views: new Map(), aliases: new Map() };
  walk.views.set(input, settled(walk, draft.input(input.dims), input));
  for (const operator of operators) convert(operator, walk);
  const result = walk.views.get(output);
  demand(result, `nothing computes the output "${output.name}"`);

  const notes: string[] = [];
  const own = [scaling.scale, scaling.mean, scaling.std].some((value) => value !== undefined)
    ? undefined
    : ownInput(model, draft.form.shape);
  const chosen = own ?? scalingFor(walk.marks, scaling, notes);
  const graph = finish(draft, result, chosen, { raw: false, classes: jsonIn(model, CLASSES_KEY) });
  const layout = own && { channelsFirst: own.channelsFirst, ...(own.crop && { crop: own.crop }) };
  return separate({ ...graph, input: { ...graph.input, ...layout } }, notes);
}
