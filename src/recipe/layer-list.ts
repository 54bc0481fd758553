// A model written out in a recipe, layer by layer.

import { z } from 'zod';
import { anyNumber, mapping, namedItem, oneOf, shareBelowOne, whole } from '../base/schema.ts';
import type { GraphBuilder, Placement } from '../graph/builder.ts';
import type { OperationKind } from '../ops/operation.ts';
import type { Operation } from '../ops/operations.ts';
import { OPERATIONS } from '../ops/operations.ts';

type AddLayer = (net: GraphBuilder) => void;

const names = z.union([z.string().transform((name) => [name]), z.array(z.string()).min(1)]);
const placement = { name: z.string().min(1).optional(), from: names.optional() };
const extent = whole(1, 2 ** 20);
const margin = whole(0, 2 ** 20);
const pair = z.union([extent, z.tuple([extent, extent])]);
const padding = z.union([
  margin,
  z.tuple([margin, margin]),
  z.tuple([margin, margin, margin, margin]),
  oneOf('padding', ['same', 'valid']),
]);
const window = { kernel: pair, stride: pair.optional(), padding: padding.optional() };
const flag = z.boolean().optional();

/** `short` names the option that may stand alone, as in `- dense: 10`. */
function layer<Shape extends z.ZodRawShape>(
  shape: Shape,
  add: (net: GraphBuilder, options: z.output<z.ZodObject<Shape>> & Placement) => unknown,
  short?: string,
): z.ZodType<AddLayer> {
  const expand = (value: unknown): unknown =>
    short && (typeof value !== 'object' || Array.isArray(value)) ? { [short]: value } : value;
  return z
    .preprocess(expand, mapping({ ...shape, ...placement }))
    .transform((options) => (net: GraphBuilder) => void add(net, options as Parameters<typeof add>[1]));
}

/** An operation whose attributes all have defaults needs no entry of its own below. */
function plain({ op, defaults, inputs }: OperationKind<Operation>): z.ZodType<AddLayer> {
  const options = Object.entries(defaults ?? {}).map(([key, usual]) => [
    key,
    typeof usual === 'boolean' ? z.boolean().default(usual) : anyNumber.default(usual as number),
  ]);
  return layer(
    Object.fromEntries(options),
    (net, { name, from, ...attributes }) => net.add({ op, ...attributes } as Operation, { name, from }),
    inputs === 1 ? undefined : 'from',
  );
}

const convolution = { ...window, dilation: pair.optional(), bias: flag };
const pool = { ...window, ceil: flag, countPads: flag };

export const layerSchema = namedItem('layer', {
  conv: layer({ ...convolution, filters: extent, groups: extent.optional() }, (net, options) =>
    net.conv(options),
  ),
  depthwise: layer({ ...convolution, multiplier: extent.default(1) }, (net, options) => {
    const groups = net.shapeAt(options)[2];
    net.conv({ ...options, groups, filters: groups * options.multiplier });
  }),
  dense: layer({ units: extent, bias: flag }, (net, options) => net.dense(options.units, options), 'units'),
  batchNorm: layer({}, (net, options) => net.batchNorm(options)),
  relu: layer({}, (net, options) => net.relu(options)),
  relu6: layer({}, (net, options) => net.add({ op: 'clamp', low: 0, high: 6 }, options)),
  maxPool: layer(pool, (net, options) => net.pool('maxPool', options), 'kernel'),
  averagePool: layer(pool, (net, options) => net.pool('averagePool', options), 'kernel'),
  globalMaxPool: layer({}, (net, options) => net.globalPool('maxPool', options)),
  globalAveragePool: layer({}, (net, options) => net.globalPool('averagePool', options)),

  flatten: layer({}, (net, options) => net.flatten(options)),
  dropout: layer(
    { rate: shareBelowOne },
    (net, options) => net.add({ op: 'dropout', rate: options.rate }, options),
    'rate',
  ),
  ...Object.fromEntries(OPERATIONS.filter(({ defaults }) => defaults).map((kind) => [kind.op, plain(kind)])),
});
