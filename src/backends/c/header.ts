import { sizeOf } from '../../base/shape.ts';
import type { IntegerGraph } from '../../format/integer-graph.ts';
import type { ActivationTensor } from '../../program/tensor.ts';
import { quoted } from './text.ts';

export interface Needs {
  /** Weights, tables and layer descriptions. The code comes on top, and its size is up to the compiler. */
  flashBytes: number;
  /** Static buffers. The stack and the caller's input and logits come on top. */
  ramBytes: number;
}

export function signatures(prefix: string): { bytes: string; floats: string } {
  return {
    bytes: `int32_t ${prefix}_run(const uint8_t *input, int32_t *logits)`,
    floats: `int32_t ${prefix}_run_float(const float *input, int32_t *logits)`,
  };
}

function classNames(macro: string, classes: readonly string[] | undefined): string {
  if (!classes?.length) return '';
  return `
// UTF-8, as an initialiser, so that the names take no room unless you use them:
//   static const char *const names[] = ${macro}_CLASS_NAMES;
#define ${macro}_CLASS_NAMES { \\
${classes.map((name) => `  ${quoted(name)}, \\\n`).join('')}}
`;
}

export function headerSource(
  prefix: string,
  graph: IntegerGraph,
  output: ActivationTensor,
  needs: Needs,
): string {
  const macro = prefix.toUpperCase();
  const [height, width, channels] = graph.input.shape;
  return `// A neural network in integers, written by netpress. Build ${prefix}.c with your program.
// It needs ${needs.flashBytes} bytes of flash besides its code, and ${needs.ramBytes} bytes of static RAM.
#ifndef NETPRESS_${prefix}_H
#define NETPRESS_${prefix}_H

#include <stdint.h>

#define ${macro}_INPUT_HEIGHT ${height}
#define ${macro}_INPUT_WIDTH ${width}
#define ${macro}_INPUT_CHANNELS ${channels}
#define ${macro}_INPUTS ${sizeOf(graph.input.shape)}
#define ${macro}_OUTPUTS ${output.size}
// A logit times this is its real value.
#define ${macro}_LOGIT_SCALE ${output.quantization.scale.toExponential(8)}f
${classNames(macro, graph.classes)}
#ifdef __cplusplus
extern "C" {
#endif

// Runs one input of ${macro}_INPUTS raw values: row by row, channels last, pixels as 0..255.
// Fills \`logits\` with ${macro}_OUTPUTS values unless it is null, and returns the class with the largest.
// The buffers are static, so calls to one model must not overlap.
${signatures(prefix).bytes};
${signatures(prefix).floats};

#ifdef __cplusplus
}
#endif

#endif
`;
}
