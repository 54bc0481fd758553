// Reads an ONNX file into a graph.

import { CLASSES_KEY, PRODUCER } from '../../backends/exporting.ts';
import { isFloatElement } from '../../backends/onnx/schema.ts';
import { demand, withContext } from '../../base/errors.ts';
import { readWhole } from '../../base/files.ts';
import type { Graph } from '../../graph/graph.ts';
import { filesBeside } from '../beside.ts';
import { finish } from '../finish.ts';
import type { Scaling } from '../scaling.ts';
import { refuseUnsupported } from '../unsupported.ts';
import { isView } from './call.ts';
import { inputForm } from './input-form.ts';
import { type OnnxModel, readModel } from './read.ts';
import type { ReadFile } from './tensors.ts';
import { operatorOf, plan, Walk } from './walk.ts';

const OLDEST_OPSET = 7;

function listedClasses({ metadata }: OnnxModel): unknown {
  try {
    return JSON.parse(metadata.get(CLASSES_KEY) ?? 'null');
  } catch {
    // Other tools use the key too, for text of their own.
    return undefined;
  }
}

function convert(model: OnnxModel, readFile: ReadFile, scaling: Scaling): Graph {
  demand(
    model.opset >= OLDEST_OPSET,
    `it uses opset ${model.opset}, and the oldest supported is ${OLDEST_OPSET}`,
  );
  for (const [what, ports] of Object.entries({ inputs: model.inputs, outputs: model.outputs })) {
    const names = ports.map(({ name }) => ` "${name}"`).join(',');
    demand(ports.length === 1, `the model has ${ports.length} ${what}${names}, and must have one`);
  }
  const nodes = plan(model);
  const unsupported = nodes.filter((node) => !operatorOf(node));
  refuseUnsupported(
    'operators',
    unsupported.map(({ op, name }) => ({ kind: op, name })),
  );

  const form = inputForm(model, nodes, readFile);
  const walk = new Walk(model, readFile, form);
  for (const node of nodes) walk.run(node);
  const output = walk.get(model.outputs[0].name);
  demand(isView(output), 'its output does not depend on its input');
  const raw = model.producer === PRODUCER || !isFloatElement(model.inputs[0].element);
  return finish(walk.context.draft, output, scaling, { raw, classes: listedClasses(model) });
}

export function importOnnx(path: string, scaling: Scaling = {}): Graph {
  const bytes = readWhole(path);
  return withContext(path, () => convert(readModel(bytes), filesBeside(path), scaling));
}
