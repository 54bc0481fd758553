// The keys of `pack` that protect a file, and what they do to a layer.
import { z } from 'zod';
import { reachableCodes } from '../backends/engine/clipping.ts';
import { InputError, unknownName } from '../base/errors.ts';
import { oneOf, whole } from '../base/schema.ts';
import type { WeightShape } from '../base/shape.ts';
import type { SymbolTensor } from '../format/codecs/codec.ts';
import { CODECS, encodeTensor, type Stored } from '../format/codecs/codecs.ts';
import { fixed } from '../format/codecs/fixed.ts';
import { RESTARTS, restarted } from '../format/codecs/restarts.ts';
import type { IntegerGraph, IntegerLayer, IntegerWeights } from '../format/integer-graph.ts';
import { eccName, parseEcc } from '../format/protection/codes.ts';
import { type Clip, type Protected, withEcc } from '../format/protection/record.ts';
import type { VoterBuild } from '../format/schedule.ts';
import { parseRedundancy, redundancyName, type Schedule, VOTER_BUILDS } from '../format/schedule.ts';
import { withSchedules } from '../format/schedule-fields.ts';
import { decodeWeights, layoutOf, toSymbols } from '../format/symbols.ts';
import { Shapes } from '../graph/shapes.ts';
import { hasWeights, weightShape } from '../ops/operations.ts';
import type { Port } from '../program/tensor.ts';

const STREAMS = [...new Set([...CODECS.flatMap((codec) => codec.streams), RESTARTS])];

function asIssue(context: z.RefinementCtx, path: string[], check: () => void): void {
  try {
    check();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    context.addIssue({ code: 'custom', path, message: error.message });
  }
}

function checkProtect(protect: string | Record<string, string>, context: z.RefinementCtx): void {
  const entries = typeof protect === 'string' ? [[undefined, protect] as const] : Object.entries(protect);
  for (const [stream, name] of entries)
    asIssue(context, stream ? [stream] : [], () => {
      if (stream && !STREAMS.includes(stream)) throw new InputError(unknownName('stream', stream, STREAMS));
      parseEcc(name);
    });
}

export const PROTECTION_KEYS = {
  protect: z
    .union([z.string(), z.record(z.string(), z.string())])
    .superRefine(checkProtect)
    .optional(),
  restart: whole(0).optional(),
  clip: z.boolean().optional(),
  redundancy: z
    .string()
    .superRefine((name, context) => asIssue(context, [], () => parseRedundancy(name)))
    .optional(),
  voter: oneOf('voter', VOTER_BUILDS).optional(),
  speculate: z.boolean().optional(),
};

export interface Protection {
  /** An ECC's name for all streams, or for some by their names. */
  protect?: string | Record<string, string>;
  /** The rows from one restart point to the next; 0 for none. */
  restart?: number;
  clip?: boolean;
  /** `tmr`, `ring:4`, `retry` and the like. */
  redundancy?: string;
  voter?: VoterBuild;
  speculate?: boolean;
}

/** Restart points would add nothing to fixed-width words, or to a tensor of one group. */
export function withRestarts(tensor: SymbolTensor, format: string, rows?: number): Stored {
  if (!rows || rows >= tensor.shape[0] || format === fixed.name) return encodeTensor(tensor, format);
  const named = CODECS.find(({ name }) => name === format);
  if (!named) return withRestarts(tensor, encodeTensor(tensor, format).codec.name, rows);
  const codec = restarted(named, rows);
  return { codec, ...codec.encode(tensor) };
}

/** A layer with weights, and all that protecting it takes. */
export interface WeightTensor {
  layer: IntegerLayer;
  weights: IntegerWeights;
  shape: WeightShape;
  input: Port;
}

export function tensorsOf({ input, inputQuantization, layers }: IntegerGraph): WeightTensor[] {
  const shapes = new Shapes(input.shape, layers);
  const activations = new Map(layers.map(({ name, quantization }) => [name, quantization]));
  return layers.flatMap((layer) => {
    const { weights, inputs } = layer;
    if (!hasWeights(layer) || !weights) return [];
    const port = {
      quantization: activations.get(inputs[0]) ?? inputQuantization,
      shape: shapes.of(inputs[0]),
    };
    return { layer, weights, shape: weightShape(layer, port.shape), input: port };
  });
}

export function withWeights(graph: IntegerGraph, weights: ReadonlyMap<string, IntegerWeights>): IntegerGraph {
  const layers = graph.layers.map((layer) =>
    weights.has(layer.name) ? { ...layer, weights: weights.get(layer.name) } : layer,
  );
  return { ...graph, layers };
}

/** From what the streams decode to, which a lossy format changes. */
function limitsOf({ layer, weights, shape, input }: WeightTensor, stored: Stored): Clip {
  return reachableCodes(layer, decodeWeights(weights, shape, stored), input);
}

/** Float32 weights have no streams to protect, so they become the integers that the engine runs. */
function protectTensor(tensor: WeightTensor, { protect, restart, clip }: Protection): IntegerWeights {
  const { weights, shape } = tensor;
  const stored = weights.stored ?? withRestarts(toSymbols(weights, shape), 'auto', restart);
  const eccs = stored.codec.streams.map((stream) =>
    parseEcc((typeof protect === 'string' ? protect : protect?.[stream]) ?? 'none'),
  );
  const result: Protected = {
    ...(protect === undefined ? stored : withEcc(stored, eccs, layoutOf(weights, shape))),
    clip: clip ? limitsOf(tensor, stored) : undefined,
  };
  return { ...weights, floats: undefined, stored: result };
}

/** Streams that exist are kept, with the restart points that they have. */
export function protectLayers(
  graph: IntegerGraph,
  protectionOf: (layer: string) => Protection | undefined,
): IntegerGraph {
  const changed = tensorsOf(graph).flatMap((tensor) => {
    const { name } = tensor.layer;
    const { protect, restart, clip } = protectionOf(name) ?? {};
    const isWanted = (protect ?? 'none') !== 'none' || restart || clip;
    return isWanted ? [[name, protectTensor(tensor, { protect, restart, clip })] as const] : [];
  });
  const schedules = graph.layers.flatMap(({ name, weights, schedule }) => {
    const protection = weights && protectionOf(name);
    const redundancy = parseRedundancy(protection?.redundancy ?? 'none', protection);
    return redundancy ? [[name, { ...schedule, redundancy }] as const] : [];
  });
  return withSchedules(withWeights(graph, new Map(changed)), new Map(schedules));
}

/** The entry under `pack.layers` that gives these streams. */
export function describeProtection({ codec, checks, clip }: Protected): Protection & { format: string } {
  const eccs = codec.streams.map((stream, at) => [stream, eccName(checks?.[at]?.ecc)]);
  const names = new Set(eccs.map(([, name]) => name));
  return {
    format: codec.name,
    protect: names.size > 1 ? Object.fromEntries(eccs) : eccs[0][1],
    ...(codec.restart && { restart: codec.restart.rows }),
    ...(clip && { clip: true }),
  };
}

export type DescribedSchedule = Pick<Protection, 'redundancy' | 'voter' | 'speculate'> & {
  /** Whether its rows have a placement. */
  placed?: true;
};

/** With the keys that give its redundancy. */
export function describeSchedule({ slots, redundancy }: Schedule = {}): DescribedSchedule {
  const placed = slots && ({ placed: true } as const);
  if (!redundancy) return { ...placed };
  const speculates = redundancy.kind === 'retry' && redundancy.speculate;
  return {
    ...placed,
    redundancy: redundancyName(redundancy),
    voter: redundancy.voter,
    ...(speculates && { speculate: true }),
  };
}
