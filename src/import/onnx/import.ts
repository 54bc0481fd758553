// Reads an ONNX file into a graph.

import { CLASSES_KEY, PRODUCER } from '../../backends/exporting.ts';
import { isFloatElement } from '../../backends/onnx/schema.ts';
import { demand, withContext } from '../../base/errors.ts';
import { readWhole } from '../../base/files.ts';
import type { Shape } from '../../base/shape.ts';
import { formatShape } from '../../base/shape.ts';
import type { Graph } from '../../graph/graph.ts';
import { filesBeside } from '../beside.ts';
import { finish } from '../finish.ts';
import { type Imported, scalingFor, separate } from '../quantized.ts';
import type { Scaling } from '../scaling.ts';
import { refuseUnsupported } from '../unsupported.ts';
import { isView } from './call.ts';
import { inputForm, putsChannelsFirst } from './input-form.ts';
import { checkIntegerArithmetic } from './integer-types.ts';
import { exportedClasses, withInputShape, withOutput } from './ports.ts';
import { isQdq, QdqWalk } from './qdq.ts';
import { withoutQLinear } from './qlinear.ts';
import { type OnnxModel, readModel } from './read.ts';
import type { ReadFile } from './tensors.ts';
import { plan, unsupportedOf, Walk } from './walk.ts';

const OLDEST_OPSET = 7;

function listedClasses({ metadata }: OnnxModel): unknown {
  try {
    return JSON.parse(metadata.get(CLASSES_KEY) ?? 'null');
  } catch {
    // Other tools use the key too, for text of their own.
    return undefined;
  }
}

function convert(whole: OnnxModel, readFile: ReadFile, scaling: Scaling): Imported {
  demand(
    whole.opset >= OLDEST_OPSET,
    `it uses opset ${whole.opset}, and the oldest supported is ${OLDEST_OPSET}`,
  );
  const names = whole.inputs.map(({ name }) => ` "${name}"`).join(',');
  demand(whole.inputs.length === 1, `the model has ${whole.inputs.length} inputs${names}, and must have one`);
  const spelledOut = { ...whole, nodes: withoutQLinear(whole.nodes) };
  const model = withInputShape(
    withOutput(spelledOut, scaling.output),
    scaling.shape,
    putsChannelsFirst(whole),
  );
  const nodes = plan(model);
  demand(
    !nodes.some(({ op }) => op.startsWith('com.microsoft.nchwc.')),
    'ONNX Runtime laid out its weights for one processor; save it at the level ORT_ENABLE_EXTENDED, or use the original',
  );
  refuseUnsupported('operators', unsupportedOf(nodes.filter((node) => !isQdq(node))));
  checkIntegerArithmetic(model, nodes);

  const form = inputForm(model, nodes, readFile);
  const { shape = form.shape } = scaling;
  const extents = (dims: Shape): string => dims.filter((extent) => extent > 1).join();
  demand(
    model.inputs[0] === whole.inputs[0] ||
      form.shape[0] * form.shape[1] === 1 ||
      extents(shape) === extents(form.shape),
    `--shape ${formatShape(shape)} does not fit its input, which its layers would read as ${formatShape(form.shape)}`,
  );
  const walk = new Walk(model, readFile, form);
  const quantized = new QdqWalk(walk, model);
  for (const node of nodes) quantized.run(node);
  const output = walk.get(model.outputs[0].name);
  demand(isView(output), 'its output does not depend on its input');
  const raw = model.producer === PRODUCER || !isFloatElement(model.inputs[0].element);
  const notes: string[] = [];
  const graph = finish(walk.context.draft, output, scalingFor(quantized.marks, scaling, notes), {
    raw,
    classes: listedClasses(model) ?? exportedClasses(model),
  });
  const regresses = nodes.some(({ op }) => op === 'ai.onnx.ml.LinearRegressor');
  return separate(regresses ? { ...graph, task: 'regress' } : graph, notes);
}

export function importOnnx(path: string, scaling: Scaling = {}): Graph {
  return importOnnxWhole(path, scaling).graph;
}

/** With the integers of a quantised model. */
export function importOnnxWhole(path: string, scaling: Scaling): Imported {
  const bytes = readWhole(path);
  return withContext(path, () => convert(readModel(bytes), filesBeside(path), scaling));
}
