// An integer graph as one C99 source and its header, with the engine's bits; docs/firmware.md describes them.

import { compile } from '../../format/compile.ts';
import type { IntegerGraph } from '../../format/integer-graph.ts';
import type { Program } from '../../program/program.ts';
import { reachOf } from '../../program/reach.ts';
import type { InputRequant } from '../../program/requantization.ts';
import type { ActivationTensor } from '../../program/tensor.ts';
import { type Exported, inputNotes, integerNotes } from '../exporting.ts';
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
function sumsOf({ instructions }: Program): { bits: 32 | 64; count: number } {
  const bands = instructions.map((instruction) => {
    if (instruction.kind !== 'product') return 0;
    const [height, width, channels] = instruction.output.shape;
    if (instruction.isDense) return instruction.isLookup ? channels : 0;
    return Math.min(height, Math.max(1, Math.floor(BAND / width))) * width;
  });
  return {
    bits: instructions.every((instruction) => reachOf(instruction) < 2 ** 31) ? 32 : 64,
    count: Math.max(0, ...bands),
  };
}

/** The arguments that follow the raw values in `take_bytes` and `take_floats`. */
function inputArguments(
  { rescale, thresholds }: InputRequant,
  declare: Declarations,
  pointer: string,
): string {
  const scaling = declare.requant(rescale, 0, 'scaling');
  const levels = thresholds ? declare.requant(thresholds, Math.max(-rescale.low, rescale.high)) : '0';
  return `${scaling}, ${levels}, ${pointer}`;
}

/** The runtime, and then the model as structs and calls. */
function programSource(
  prefix: string,
  { input: steps, tensors, instructions }: Program,
  starts: readonly number[],
  constants: Constants,
): string {
  const pointers = new Map<ActivationTensor, string>();
  const pointerTo = (tensor: ActivationTensor): string => {
    const place = tensors.indexOf(tensor);
    const pointer = pointers.get(tensor) ?? new Declarations(constants, place).tensor(tensor, starts[place]);
    pointers.set(tensor, pointer);
    return pointer;
  };
  const input = inputArguments(steps, new Declarations(constants, 0), pointerTo(tensors[0]));
  const calls = instructions.map((instruction, index) =>
    callsOf(instruction, new Declarations(constants, index + 1), pointerTo),
  );
  const lines = instructions.flatMap(({ op, output }, index) => [
    `  // ${index + 1}: ${op} ${quoted(output.name)}\n`,
    ...calls[index].map(({ statement }) => `  ${statement}\n`),
  ]);
  const logits = pointerTo(tensors[instructions.length]);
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
  const [prefix, program, constants] = [prefixOf(name), compile(graph), new Constants()];
  const { tensors } = program;
  const [arena, sums] = [planArena(program), sumsOf(program)];
  const calls = programSource(prefix, program, arena.starts, constants);
  const needs = { flashBytes: constants.bytes, ramBytes: arena.bytes + (sums.count * sums.bits) / 8 };
  const source = `// A neural network in integers, written by netpress. See ${prefix}.h for how to call it.
#include "${prefix}.h"

// Where constants would otherwise be copied to RAM, define this as the qualifier that keeps them in flash.
#ifndef NETPRESS_FLASH
#define NETPRESS_FLASH
#endif
#define ROM const NETPRESS_FLASH

#define HAS_CODEBOOKS ${tensors.some(({ quantization }) => quantization.codebook) ? 1 : 0}
typedef int${sums.bits}_t Sum;

static uint8_t arena[${arena.bytes}];
${sums.count > 0 ? `static Sum sums[${sums.count}];\n` : ''}
${constants.arraySource()}

${calls}`;
  const texts = { c: source, h: headerSource(prefix, graph, tensors[tensors.length - 1], needs) };
  const files = Object.entries(texts).map(([extension, text]) => ({
    name: `${prefix}.${extension}`,
    bytes: new TextEncoder().encode(text),
  }));
  return { files, notes: notesOf(graph, name, prefix), ...needs };
}
