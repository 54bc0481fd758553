// The options of `train` for narrow number formats, and which format they give each layer.

import { z } from 'zod';
import { InputError } from '../../base/errors.ts';
import { nonNegative, oneOf, share } from '../../base/schema.ts';
import { blocksOf } from '../../graph/blocks.ts';
import { type Graph, INPUT } from '../../graph/graph.ts';
import { optionsFor, overridesFor } from '../../model/per-layer.ts';
import type { Operation } from '../../ops/operations.ts';
import { hasWeights, keepsFormat, kindOf } from '../../ops/operations.ts';
import { type NarrowFormat, parseFormat } from '../../train/narrow/formats.ts';
import { stageSchema } from '../stage.ts';

const OPENED = /^\s*(float|fixed)\s*\(\s*\d+\s*$/i;
const CLOSING = /^\d+\s*\)$/;

const isOpened = (value: unknown): value is string => typeof value === 'string' && OPENED.test(value);

/** Between braces or brackets YAML cuts `fixed(2,12)` at its comma. This joins the halves again. */
function rejoined(value: unknown): unknown {
  if (Array.isArray(value))
    return value.flatMap((item, at) => {
      if (isOpened(value[at - 1]) && CLOSING.test(item)) return [];
      return [isOpened(item) && CLOSING.test(value[at + 1]) ? `${item},${value[at + 1]}` : item];
    });
  if (typeof value !== 'object' || value === null) return value;
  const options = Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, rejoined(inner)]));
  const closing = Object.keys(options).find((key) => CLOSING.test(key) && options[key] === null);
  if (!closing || !isOpened(options.format)) return options;
  const { [closing]: _, ...rest } = options;
  return { ...rest, format: `${options.format},${closing}` };
}

const formats = z.union([z.string(), z.array(z.string()).min(1)]).transform((given, context) => {
  try {
    return [given].flat().map(parseFormat);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    context.addIssue(error.message);
    return z.NEVER;
  }
});

const written = stageSchema(
  { format: formats.optional() },
  {
    rounding: oneOf('rounding', ['nearest', 'truncate']).optional(),
    roundPer: oneOf('choice', ['tensor', 'operation']).optional(),
    maxDrop: nonNegative.optional(),
    minAccuracy: share.optional(),
  },
);

export type TrainOptions = z.output<typeof written>;

/** Each `format` of the stage and of its `layers`. A list of several is for the search to choose from. */
export function formatLists(options: TrainOptions): NarrowFormat[][] {
  const all: Partial<TrainOptions>[] = [
    options,
    ...Object.values(options.layers ?? {}).map((own) => own || {}),
  ];
  return all.flatMap(({ format }) => (format ? [format] : []));
}

function problemOf(options: TrainOptions): [key: string, problem: string] | undefined {
  const lists = formatLists(options);
  const given = (...keys: (keyof TrainOptions)[]): string[] =>
    keys.filter((key) => options[key] !== undefined);
  const goals = given('maxDrop', 'minAccuracy');
  const [needsFormat] = [...given('rounding', 'roundPer'), ...goals];
  if (lists.length === 0) return needsFormat ? [needsFormat, 'this needs a format to train in'] : undefined;
  if (options.optimizer === 'adamw')
    return ['optimizer', "adamw's moments would be wider than the format; a format trains with sgd"];
  if (options.roundPer === 'operation' && lists.flat().some(({ kind }) => kind === 'fixed'))
    return ['roundPer', 'fixed point sums in a wide accumulator and rounds once; operation is for floats'];
  if (goals.length > 1) return [goals[1], 'give maxDrop or minAccuracy, not both'];
  if (goals.length === 0 && lists.some((list) => list.length > 1))
    return ['format', 'to choose from a list of formats, give maxDrop or minAccuracy'];
  return undefined;
}

const PLAIN_SGD = { optimizer: 'sgd', momentum: 0, decay: 0 } as const;

export const trainSchema: z.ZodType<TrainOptions> = z
  .preprocess(rejoined, written)
  .transform((options, context) => {
    const [key, message] = problemOf(options) ?? [];
    if (key) context.addIssue({ code: 'custom', path: key in options ? [key] : [], message });
    return formatLists(options).length > 0 ? { ...PLAIN_SGD, ...options } : options;
  });

/** Whether an operation only moves or compares values, and so has nothing to round. */
const isExact = (node: Operation): boolean => keepsFormat(node) || kindOf(node).format !== undefined;

/** Layers that share a format, the first of which gives it its name. */
export interface FormatGroup {
  layers: string[];
  candidates: NarrowFormat[];
}

/**
 * A layer without weights, unless it has a format of its own under `layers`, goes with the layer before it; the input
 * goes with the first layer that has weights.
 */
export function formatGroups(graph: Graph, options: TrainOptions): FormatGroup[] {
  const blocks = blocksOf(graph);
  const leaders = new Map<string, string | undefined>();
  const place = (name: string, leads: boolean, before: string | undefined): void => {
    const own = overridesFor(options, name);
    leaders.set(name, own && (leads || own.format ? name : before));
  };
  place(INPUT, false, blocks.find(({ node }) => hasWeights(node))?.name);
  for (const { name, node, inputs } of blocks) {
    if (isExact(node)) leaders.set(name, leaders.get(inputs[0]));
    else place(name, hasWeights(node), leaders.get(inputs[0]));
  }
  const names = [INPUT, ...blocks.filter(({ node }) => !isExact(node)).map(({ name }) => name)];
  return names.flatMap((leader) => {
    const candidates = leaders.get(leader) === leader && optionsFor(options, leader)?.format;
    const followers = names.filter((name) => name !== leader && leaders.get(name) === leader);
    return candidates ? [{ layers: [leader, ...followers], candidates }] : [];
  });
}
