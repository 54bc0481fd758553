// An integer graph as one C99 source and its header, with the engine's bits; docs/firmware.md describes them.
import type { IntegerGraph } from '../../blob/integer-graph.ts';
import { inputSteps } from '../../program/requantization.ts';
import type { PlannedEdge } from '../../engine/plan.ts';
import { type Exported, inputNotes } from '../exporting.ts';
import { integerNotes, type LayerPlan, planLayers } from '../layer-plans.ts';
import { planArena } from './arena.ts';
import { Constants } from './constants.ts';
import { headerSource, type Needs, signatures } from './header.ts';
import { callsOf, Declarations } from './layers.ts';
import { runtimeSource } from './runtime.ts';
import { prefixOf, quoted } from './text.ts';

/** A convolution decodes its weights once for each band of about this many outputs. */
const BAND = 64;

interface ExportedC extends Exported, Needs {}

/** The type of every sum, and how many of them a lookup or the widest band of a convolution has. */
function sumsOf(plans: readonly LayerPlan[]): { bits: 32 | 64; count: number } {
  const bands = plans.map(({ layer, work, output: { shape } }) => {
    if (work.kind === 'product' && work.isLookup) return shape[2];
    const rows = Math.min(shape[0], Math.max(1, Math.floor(BAND / shape[1])));
    return layer.op === 'conv' ? rows * shape[1] : 0;
  });
  return { bits: plans.every(({ reach = 0 }) => reach < 2 ** 31) ? 32 : 64, count: Math.max(0, ...bands) };
}

/** The arguments that follow the raw values in `take_bytes` and `take_floats`. */
function inputArguments(graph: IntegerGraph, declare: Declarations, edge: string): string {
  const { rescale, thresholds } = inputSteps(graph.input, graph.inputEdge);
  const scaling = declare.step(rescale, 0, 'scaling');
  const levels = thresholds ? declare.step(thresholds, Math.max(-rescale.low, rescale.high)) : '0';
  return `${scaling}, ${levels}, ${edge}`;
}

/** The runtime, and then the model as structs and calls. */
function programSource(
  prefix: string,
  graph: IntegerGraph,
  { edges, plans }: ReturnType<typeof planLayers>,
  starts: readonly number[],
  constants: Constants,
): string {
  const pointers = new Map<PlannedEdge, string>();
  const edgeOf = (edge: PlannedEdge): string => {
    const place = edges.indexOf(edge);
    const pointer = pointers.get(edge) ?? new Declarations(constants, place).edge(edge, starts[place]);
    pointers.set(edge, pointer);
    return pointer;
  };
  const input = inputArguments(graph, new Declarations(constants, 0), edgeOf(edges[0]));
  const calls = plans.map((plan, index) => callsOf(plan, new Declarations(constants, index + 1), edgeOf));
  const lines = plans.flatMap(({ layer }, index) => [
    `  // ${index + 1}: ${layer.op} ${quoted(layer.name)}\n`,
    ...calls[index].map(({ statement }) => `  ${statement}\n`),
  ]);
  const logits = edgeOf(edges[plans.length]);
  return `${runtimeSource(calls.flat().map(({ piece }) => piece))}

// ---- The model ----

${constants.structSource()}

static int32_t run_layers(int32_t *logits) {
${lines.join('')}  return give_logits(${logits}, logits);
}

${signatures(prefix).bytes} {
  take_bytes(input, ${input});
  return run_layers(logits);
}

${signatures(prefix).floats} {
  take_floats(input, ${input});
  return run_layers(logits);
}
`;
}

function notesOf(graph: IntegerGraph, name: string, prefix: string): string[] {
  const renamed =
    prefix === name ? [] : [`The name ${JSON.stringify(name)} does not suit C, and became ${prefix}.`];
  return [...renamed, ...inputNotes(graph.input), ...integerNotes(graph)];
}

/** `name` gives the files their names, and the functions and macros their prefix. */
export function exportC(graph: IntegerGraph, { name = 'model' }: { name?: string } = {}): ExportedC {
  const [prefix, planned, constants] = [prefixOf(name), planLayers(graph), new Constants()];
  const { edges, plans } = planned;
  const [arena, sums] = [planArena(edges, plans), sumsOf(plans)];
  const program = programSource(prefix, graph, planned, arena.starts, constants);
  const needs = { flashBytes: constants.bytes, ramBytes: arena.bytes + (sums.count * sums.bits) / 8 };
  const source = `// A neural network in integers, written by netpress. See ${prefix}.h for how to call it.
#include "${prefix}.h"

// Where constants would otherwise be copied to RAM, define this as the qualifier that keeps them in flash.
#ifndef NETPRESS_FLASH
#define NETPRESS_FLASH
#endif
#define ROM const NETPRESS_FLASH

#define HAS_CODEBOOKS ${edges.some(({ edge }) => edge.codebook) ? 1 : 0}
typedef int${sums.bits}_t Sum;

static uint8_t arena[${arena.bytes}];
${sums.count > 0 ? `static Sum sums[${sums.count}];\n` : ''}
${constants.arraySource()}

${program}`;
  const texts = { c: source, h: headerSource(prefix, graph, edges[plans.length], needs) };
  const files = Object.entries(texts).map(([extension, text]) => ({
    name: `${prefix}.${extension}`,
    bytes: new TextEncoder().encode(text),
  }));
  return { files, notes: notesOf(graph, name, prefix), ...needs };
}
