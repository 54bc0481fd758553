// Replaces the products of dense layers by decision trees and tables.

import { z } from 'zod';
import { InputError } from '../../base/errors.ts';
import { formatPercent } from '../../base/numbers.ts';
import { permutation, randomStream } from '../../base/random.ts';
import { readRange } from '../../base/samples.ts';
import { whole } from '../../base/schema.ts';
import { freeName, type GraphNode, parameterCount } from '../../graph/graph.ts';
import { Shapes } from '../../graph/shapes.ts';
import { fitLookup, type Rows, refitTables } from '../../lower/lookup.ts';
import { optionsFor } from '../../model/per-layer.ts';
import { MOST_TREE_DEPTH } from '../../ops/trees.ts';
import { constrainedWeights, impose, type Model, networkOf } from '../../train/constraints/model.ts';
import { fitUniform, uniformQuantizer } from '../../train/constraints/uniform.ts';
import { type Stage, type StageContext, stageSchema } from '../stage.ts';

const schema = stageSchema(
  {
    trees: whole(1).optional(),
    inputsPerTree: whole(1).optional(),
    depth: whole(1, MOST_TREE_DEPTH).default(4),
    bits: whole(2, 16).default(8),
    refit: z.boolean().default(true),
  },
  {},
);

type Options = z.output<typeof schema>;

const MOST = { samples: 8192, values: 2 ** 24 };

/** What a layer reads, after any rounding, on a seeded choice of the training samples. */
function inputsOf({ graph, constraints }: Model, layer: GraphNode, { data, seed }: StageContext): Rows {
  const shape = new Shapes(graph.input.shape, graph.nodes).of(layer.inputs[0]);
  const size = shape[2];
  const reader: GraphNode = {
    op: 'reshape',
    shape,
    name: freeName(graph, 'inputs'),
    inputs: layer.inputs,
    tensors: {},
  };
  const nodes = [...graph.nodes.slice(0, graph.nodes.indexOf(layer)), reader];
  const network = networkOf({ graph: { ...graph, nodes }, constraints });
  const count = Math.min(MOST.samples, Math.ceil(MOST.values / size));
  const picks = permutation(data.train.count, randomStream(seed, 'lookup')).subarray(0, count);
  const values = new Float32Array(picks.length * size);
  picks.forEach((pick, row) => {
    values.set(network.run(readRange(data.train, pick, pick + 1).values), row * size);
  });
  return { values, size };
}

function convert(model: Model, layer: GraphNode, options: Options, context: StageContext): void {
  const { graph, constraints } = model;
  const own = constraints.filter((each) => each.layer === layer.name && each.site !== 'activations');
  if (own.some(({ role }) => role === 'device'))
    throw new InputError(
      `lookup: "${layer.name}" trains for a device, so put lookup before the stages that do so`,
    );
  const [rows, weights] = [inputsOf(model, layer, context), constrainedWeights(model, layer)];
  // By default the tables have about as many entries as the layer had weights.
  const count = options.trees ?? Math.ceil(rows.size / (options.inputsPerTree ?? 2 ** options.depth));
  if (count > rows.size)
    throw new InputError(`lookup: "${layer.name}" has ${rows.size} inputs, too few for ${count} trees`);
  const { trees, tables } = fitLookup(rows, weights, count, options.depth);
  if (options.refit) refitTables(rows, weights, trees, tables);

  const name = freeName(graph, `trees${graph.nodes.filter(({ op }) => op === 'trees').length + 1}`);
  const replacements: GraphNode[] = [
    { ...trees, name, inputs: layer.inputs, tensors: {} },
    { ...layer, inputs: [name], tensors: { ...layer.tensors, weights: tables } },
  ];
  const nodes = graph.nodes.flatMap((node) => (node === layer ? replacements : node));
  model.graph = { ...graph, nodes, originalParameters: parameterCount(graph) };
  model.constraints = constraints.filter((constraint) => !own.includes(constraint));
  impose(model, uniformQuantizer, layer.name, 'weights', fitUniform(tables, options.bits, 1));
}

export const lookup: Stage<Options, { converted: string[]; before: number }> = {
  name: 'lookup',
  description: 'replace the products of dense layers by decision trees and tables',
  schema,
  habits: () => ({ epochs: 0, rateShare: 0.1, keep: 'best' }),

  judges: () => true,
  rewrites: (options, { op, name }) => op === 'dense' && optionsFor(options, name) !== undefined,

  prepare(model, options, context) {
    const before = context.judge.accuracyOf(model);
    const { nodes } = model.graph;
    const isLookup = ({ inputs }: GraphNode): boolean =>
      nodes.some(({ op, name }) => op === 'trees' && name === inputs[0]);
    const converted: string[] = [];
    // In order, so that each layer is fitted to the errors of those before it.
    for (const layer of nodes.filter((node) => node.op === 'dense' && !isLookup(node))) {
      const own = optionsFor(options, layer.name);
      if (!own) continue;
      convert(model, layer, own, context);
      converted.push(layer.name);
    }
    if (converted.length === 0) throw new InputError('lookup: there is no dense layer left to replace');
    return { converted, before };
  },

  finish(model, { converted, before }, context) {
    const after = context.judge.accuracyOf(model);
    context.progress.note(`lookup: validation went from ${formatPercent(before)} to ${formatPercent(after)}`);
    return { converted, validationChange: after - before };
  },
};
