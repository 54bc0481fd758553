// Works through a model's nodes in order, keeping the value of each.

import { demand, withContext } from '../../base/errors.ts';
import { Draft } from '../draft.ts';
import type { InputForm } from '../scaling.ts';
import { Call, type Context, isView, type Operators, type Value } from './call.ts';
import { CLASSICAL } from './classical.ts';
import { FOLDING } from './folding.ts';
import { FUSED } from './fused.ts';
import { labelOf } from './labels.ts';
import { LAYERS } from './layers.ts';
import { MOVERS } from './movers.ts';
import type { Body, OnnxModel, OnnxNode } from './read.ts';
import { type ReadFile, readTensor } from './tensors.ts';

/** A node that the output needs. It is `live` if it reads values of the input, and not only their shape. */
export type PlannedNode = OnnxNode & { live: boolean };

function operatorOf(op: string, live: boolean): Operators[string] | undefined {
  const tables = live ? [MOVERS, LAYERS, FUSED, CLASSICAL] : [MOVERS, FOLDING];
  return tables.find((operators) => Object.hasOwn(operators, op))?.[op];
}

/** What an If gives is only known once it has run, so with one in the model any operator that we know may do. */
export function unsupportedOf(nodes: readonly PlannedNode[]): { kind: string; name: string }[] {
  const hasBranches = nodes.some(({ branches }) => branches);
  return nodes.flatMap(({ op, name, live, branches }) => {
    if (branches || operatorOf(op, live)) return [];
    if (!operatorOf(op, !live)) return { kind: op, name };
    return hasBranches ? [] : { kind: live ? op : `${op} on constants`, name };
  });
}

function isLive({ op, inputs }: OnnxNode, isLiveValue: (name: string) => boolean): boolean {
  return (
    op !== 'Shape' && op !== 'Size' && (op === 'CastLike' ? inputs.slice(0, 1) : inputs).some(isLiveValue)
  );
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
    const live = isLive(node, (name) => liveValues.has(name));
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
  demand(fixed, `the input "${input.name}" is ${shown}; give the size of one sample with --shape HxWxC`);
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

  run(node: OnnxNode): void {
    withContext(`${node.op} "${node.name}"`, () => {
      this.context.draft.label = labelOf(node);
      const results = node.branches ? this.branch(node.inputs[0], node.branches) : this.operate(node);
      for (const [index, result] of results.entries()) this.set(node.outputs[index], result);
    });
  }

  private operate(node: OnnxNode): Value[] {
    const inputs = node.inputs.map((name) => (name ? this.get(name) : undefined));
    const operator = operatorOf(
      node.op,
      isLive(node, (name) => name !== '' && isView(this.get(name))),
    );
    demand(operator, 'this operator is not supported here');
    return [operator(new Call(this.context, node, inputs))].flat();
  }

  /** Runs the branch that the condition picks. */
  private branch(name: string, [yes, no]: readonly Body[]): Value[] {
    const condition = this.get(name);
    demand(!isView(condition), "its condition depends on the model's input, and must be a constant");
    const { nodes, initializers, outputs } = condition.values[0] ? yes : no;
    for (const [own, tensor] of initializers) this.set(own, readTensor(tensor, this.context.readFile));
    for (const node of nodes) this.run(node);
    return outputs.map((output) => this.get(output.name));
  }
}
