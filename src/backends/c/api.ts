// The functions of an export. The header and the source both take them from here.
import type { RawType } from './inputs.ts';
import { RAW_TYPES } from './inputs.ts';

export function signatures(prefix: string) {
  const [arena, input] = ['void *arena', `const ${prefix}_input_t *input`];
  return {
    run: `int32_t ${prefix}_run(const uint8_t *input, int32_t *logits)`,
    runFloat: `int32_t ${prefix}_run_float(const float *input, int32_t *logits)`,
    input: `${prefix}_input_t *${prefix}_input(${arena})`,
    convert: (raw: RawType) =>
      `${prefix}_input_t *${prefix}_input_from_${raw}(${arena}, const ${RAW_TYPES[raw].type} *raw)`,
    invoke: `const ${prefix}_output_t *${prefix}_invoke(${arena}, ${input})`,
    step: `void ${prefix}_step(${arena}, ${input}, int32_t step)`,
    output: `const ${prefix}_output_t *${prefix}_output(const ${arena})`,
    best: `int32_t ${prefix}_best(const ${prefix}_output_t *output)`,
    selfTest: `int ${prefix}_self_test(${arena})`,
    checksum: `uint32_t ${prefix}_checksum(void)`,
  };
}
