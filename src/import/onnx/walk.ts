// Works through a model's nodes in order, keeping the value of each.
import { demand, withContext } from '../../base/errors.ts';
import { Draft } from '../draft.ts';
import type { InputForm } from '../scaling.ts';
import { Call, type Context, isView, type Operators, type Value } from './call.ts';
import { FOLDING } from './folding.ts';
import { labelOf } from './labels.ts';
import { LAYERS } from './layers.ts';
import { MOVERS } from './movers.ts';
import type { OnnxModel, OnnxNode } from './read.ts';
import { type ReadFile, readTensor } from './tensors.ts';

/** A node that the output needs. It is `live` if it reads values of the input, and not only their shape. */
export type PlannedNode = OnnxNode & { live: boolean };

export function operatorOf({ op, live }: PlannedNode): Operators[string] | undefined {
  return [MOVERS, live ? LAYERS : FOLDING].find((operators) => Object.hasOwn(operators, op))?.[op];
}

export function plan({ nodes, inputs, outputs }: OnnxModel): PlannedNode[] {
  const needed = new Set([outputs[0].name]);
  const kept = nodes.toReversed().filter((node) => {
    if (!node.outputs.some((name) => name && needed.has(name))) return false;
    for (const name of node.inputs) needed.add(name);
    return true;
  });
  const liveValues = new Set([inputs[0].name]);
  return kept.reverse().map((node) => {
    const read = node.op === 'CastLike' ? node.inputs.slice(0, 1) : node.inputs;
    const live = node.op !== 'Shape' && node.op !== 'Size' && read.some((name) => liveValues.has(name));
    if (live) for (const name of node.outputs.filter(Boolean)) liveValues.add(name);
    return { ...node, live };
  });
}

/** The batch size, and the input's dims with 1 in its place. A vector has no batch axis. */
export function splitBatch({ inputs: [input], outputs: [output] }: OnnxModel): {
  batch: number;
  dims: number[];
} {
  const [first, ...rest] = input.dims;
  const fixed = first !== undefined && rest.every((extent) => extent > 0) && (first > 0 || rest.length > 0);
  const shown = input.dims.map((extent) => extent || '?').join('x') || 'of unknown shape';
  demand(
    fixed,
    `the input "${input.name}" is ${shown}; export the model with every size but the batch fixed`,
  );
  const batched = first === 0 || (rest.length > 0 && (output.dims[0] || first) === first);
  return batched ? { batch: first || 1, dims: [1, ...rest] } : { batch: 1, dims: input.dims };
}

/** The values of a model, as its nodes are worked through. */
export class Walk {
  readonly context: Context;
  private readonly model: OnnxModel;
  private readonly values = new Map<string, Value>();

  constructor(model: OnnxModel, readFile: ReadFile, form: InputForm) {
    const { batch, dims } = splitBatch(model);
    const draft = new Draft(form);
    this.model = model;
    const seen = new Set<Uint8Array>();
    const readCredited: ReadFile = (name) => {
      const file = readFile(name);
      if (!seen.has(file)) draft.credit(file.length);
      seen.add(file);
      return file;
    };
    draft.credit(model.bytes);
    this.context = { draft, batch, opset: model.opset, readFile: readCredited };
    this.set(model.inputs[0].name, draft.input(dims));
  }

  get(name: string): Value {
    const known = this.values.get(name);
    if (known) return known;
    const tensor = this.model.initializers.get(name);
    demand(
      tensor,
      `the value "${name}" is not made before it is used, or is an output that is not supported`,
    );
    const constant = readTensor(tensor, this.context.readFile);
    this.set(name, constant);
    return constant;
  }

  set(name: string, value: Value): void {
    if (isView(value)) this.context.draft.chargeFor(value);
    else this.context.draft.charge(value.values.length);
    this.values.set(name, value);
  }

  run(node: PlannedNode): void {
    withContext(`${node.op} "${node.name}"`, () => {
      this.context.draft.label = labelOf(node);
      const inputs = node.inputs.map((name) => (name ? this.get(name) : undefined));
      const results = [operatorOf(node)?.(new Call(this.context, node, inputs)) ?? []].flat();
      for (const [index, result] of results.entries()) this.set(node.outputs[index], result);
    });
  }
}
