// A checkpoint's digest shows that it is whole, but not that netpress wrote it. So its model is checked as well.

import { z } from 'zod';
import { demand, InputError } from '../base/errors.ts';
import { holds } from '../base/fields.ts';
import { sizeOf } from '../base/shape.ts';
import { blocksOf } from '../graph/blocks.ts';
import { inputCount } from '../graph/columns.ts';
import { type Graph, type GraphNode, INPUT } from '../graph/graph.ts';
import { ENDINGS, TASK_NAMES } from '../graph/meaning.ts';
import { Shapes } from '../graph/shapes.ts';
import { hasWeights, kindOf, OPERATIONS, parametersOf } from '../ops/operations.ts';
import { type Model, networkOf, restoreModel, type SavedModel } from './constraints/model.ts';

const [count, extent, real] = [z.int().min(0), z.int().min(1), z.number()];
const floats = z.instanceof(Float32Array);

const shape = z.tuple([extent, extent, extent]);

const nodeSchema = z
  .looseObject({
    op: z.enum(OPERATIONS.map(({ op }) => op)),
    name: z.string(),
    inputs: z.array(z.string()),
    tensors: z.record(z.string(), floats),
  })
  .superRefine((node, context) => {
    for (const [key, field] of Object.entries(kindOf(node).attributes))
      if (!holds(field, node[key])) context.addIssue({ code: 'custom', path: [key] });
  });

const tableSchema = z.object({
  columns: z.array(
    z.object({
      name: z.string().optional(),
      median: real.optional(),
      categories: z.array(z.string()).min(1).optional(),
    }),
  ),
  labels: z.array(z.string()),
  hadBlanks: z.boolean(),
});

const savedSchema = z.object({
  graph: z.object({
    input: z.object({
      shape,
      scale: real,
      mean: z.array(real).min(1),
      std: z.array(real.positive()).min(1),
      channelsFirst: z.boolean(),
      crop: real.positive().optional(),
      table: tableSchema.optional(),
    }),
    nodes: z.array(nodeSchema).min(1),
    classes: z.array(z.string()).optional(),
    task: z.enum(TASK_NAMES).optional(),
    ending: z.enum(ENDINGS).optional(),
    originalParameters: count.optional(),
  }),
  constraints: z.array(
    z.object({ kind: z.string(), layer: z.string(), site: z.enum(['weights', 'activations', 'products']) }),
  ),
});

const formatSchema = z.object({
  bits: z.int().min(1).max(32),
  signed: z.boolean(),
  zeroPoint: z.int().min(-128).max(127).optional(),
  scales: floats.refine(
    (scales) => scales.length > 0 && scales.every((scale) => scale > 0 && scale < Infinity),
  ),
  codebook: z
    .instanceof(Int32Array)
    .refine(
      (entries) => entries.includes(0) && entries.every((entry, at) => at === 0 || entry > entries[at - 1]),
    )
    .optional(),
});

function tensorLengths(node: GraphNode, shapes: Shapes): Record<string, number> {
  const wanted = parametersOf(node, shapes.of(node.inputs[0])).filter(
    ([role, { optional }]) => !optional || node.tensors[role],
  );
  return Object.fromEntries(wanted.map(([role, { length }]) => [role, length]));
}

function checkGraph({ input, nodes }: Graph): Shapes {
  const shapes = new Shapes(input.shape, nodes);
  const isPerChannel = [input.mean, input.std].every(
    ({ length }) => length === 1 || length === input.shape[2],
  );
  demand(isPerChannel, 'the scaling does not fit the input');
  demand(
    !input.table || inputCount(input.table.columns) === sizeOf(input.shape),
    'the columns do not fit the input',
  );
  for (const node of nodes) {
    const [wanted, held] = [tensorLengths(node, shapes), Object.entries(node.tensors)];
    const fits =
      held.length === Object.keys(wanted).length &&
      held.every(([role, { length }]) => length === wanted[role]);
    demand(fits, `the tensors of layer "${node.name}" do not fit it`);
  }
  return shapes;
}

/** Each kind of constraint has a state of its own design, so they are checked by putting them to work. */
function tryConstraints(model: Model, shapes: Shapes): void {
  const blocks = new Map(blocksOf(model.graph).map(({ name, node }) => [name, node]));
  for (const { layer, site, format } of model.constraints) {
    const node = blocks.get(layer);
    const isPlace = site === 'activations' ? node || layer === INPUT : node && hasWeights(node);
    demand(isPlace, `a constraint is on the ${site} of "${layer}", which the model lacks`);
    if (!format) continue;
    const { scales } = formatSchema.parse(format());
    const isPerChannel = site === 'weights' && scales.length === shapes.of(layer)[2];
    demand(scales.length === 1 || isPerChannel, `the scales of layer "${layer}" do not fit it`);
  }
  networkOf(model).run(new Uint8Array(sizeOf(model.graph.input.shape)));
}

/** `restoreModel` for what comes from a file. */
export function checkedModel(saved: SavedModel): Model {
  const [issue] = savedSchema.safeParse(saved).error?.issues ?? [];
  if (issue) throw new InputError(`the checkpoint makes no sense at ${issue.path.join('.')}`);
  const shapes = checkGraph(saved.graph);
  try {
    const model = restoreModel(saved);
    if (model.constraints.length > 0) tryConstraints(model, shapes);
    return model;
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError('the constraints of the checkpoint do not fit its layers', { cause: error });
  }
}
