import type { ActivationTensor } from '../../program/tensor.ts';
import { signatures } from './api.ts';
import { ARENA_ALIGNMENT } from './arena.ts';
import { cellsOf } from './cells.ts';
import type { RawType } from './inputs.ts';
import { RAW_TYPES } from './inputs.ts';
import type { Plan } from './plan.ts';
import type { Source } from './source.ts';
import { quoted } from './text.ts';

function classNames(macro: string, classes: readonly string[] | undefined): string {
  if (!classes?.length) return '';
  return `
// UTF-8, as an initialiser, so that the names take no room unless you use them:
//   static const char *const names[] = ${macro}_CLASS_NAMES;
#define ${macro}_CLASS_NAMES { \\
${classes.map((name) => `  ${quoted(name)}, \\\n`).join('')}}
`;
}

function typeOf(tensor: ActivationTensor): string {
  return cellsOf(tensor).type.replace(/^(Int|Uint)16$/, (type) => `${type.toLowerCase()}_t`);
}

function scaleOf({ quantization }: ActivationTensor): string {
  return `${quantization.scale.toExponential(8)}f`;
}

export function headerSource(
  prefix: string,
  plan: Plan,
  source: Source,
  classes?: readonly string[],
): string {
  const [macro, api, { input, output, arena }] = [prefix.toUpperCase(), signatures(prefix), plan];
  const [height, width, channels] = input.shape;
  return `// A neural network in integers, written by netpress. Build ${prefix}.c with your program.
// It needs ${source.constantBytes} bytes of flash besides its code, and ${arena.bytes} bytes of RAM besides the stack.
#ifndef NETPRESS_${prefix}_H
#define NETPRESS_${prefix}_H

#include <stdint.h>

// Inputs go row by row, channels last.
#define ${macro}_INPUT_HEIGHT ${height}
#define ${macro}_INPUT_WIDTH ${width}
#define ${macro}_INPUT_CHANNELS ${channels}
#define ${macro}_INPUTS ${input.size}
#define ${macro}_OUTPUTS ${output.size}
// A logit times this is its real value.
#define ${macro}_LOGIT_SCALE ${scaleOf(output)}
${classNames(macro, classes)}
// The network's own integers, each of which stands for (integer - ZERO_POINT) * SCALE. For an input, that is its
// value after the model's scaling of raw values.
typedef ${typeOf(input)} ${prefix}_input_t;
typedef ${typeOf(output)} ${prefix}_output_t;
#define ${macro}_INPUT_SCALE ${scaleOf(input)}
#define ${macro}_INPUT_ZERO_POINT (${cellsOf(input).zero})
#define ${macro}_OUTPUT_SCALE ${scaleOf(output)}
#define ${macro}_OUTPUT_ZERO_POINT (${cellsOf(output).zero})

// All the memory of one inference but the stack. Between inferences it is yours.
#define ${macro}_ARENA_BYTES ${arena.bytes}
#define ${macro}_ARENA_ALIGNMENT ${ARENA_ALIGNMENT}
typedef union {
  uint8_t bytes[${macro}_ARENA_BYTES];
  int64_t alignment;
} ${prefix}_arena_t;

#define ${macro}_STEPS ${plan.steps.length}
#define ${macro}_CHECKSUM UINT32_C(0x${source.checksum.toString(16).padStart(8, '0')})

#ifdef __cplusplus
extern "C" {
#endif

// ---- With a static arena: calls to one model must not overlap ----

// Runs one input of ${macro}_INPUTS raw values, pixels as 0..255.
// Fills \`logits\` with ${macro}_OUTPUTS values unless it is null, and returns the class, as ${prefix}_best does.
${api.run};
${api.runFloat};

// ---- With your arena: calls on different arenas may overlap ----

// The place of the input in the arena. An inference overwrites it.
${api.input};

// Scales raw values into that place, and returns it. Raw bytes may already lie there.
${(Object.keys(RAW_TYPES) as RawType[]).map((raw) => `${api.convert(raw)};`).join('\n')}

// Runs the network, and returns its outputs, which lie in the arena. The input lies in its place there, or anywhere
// outside the arena, where it is only read.
${api.invoke};

// The same in pieces: call it for each step from 0 to ${macro}_STEPS - 1. A step is a layer, or some rows of one.
${api.step};
${api.output};

// The place of the first largest output. For the task binary, 1 if the only output is above 0.
${api.best};

// Runs a stored input, and returns 1 if the outputs are those that netpress's engine gave, or else 0.
${api.selfTest};

// The CRC-32 of the weights and tables as they lie in flash: ${macro}_CHECKSUM on a little-endian processor.
${api.checksum};

#ifdef __cplusplus
}
#endif

#endif
`;
}
