// Written by netpress. It checks the model, and runs it on an input of zeros.
#include <stdio.h>

#include "@name@.h"

static @name@_arena_t arena;
static const uint8_t raw[@NAME@_INPUTS] = {0};

int main(void) {
  if (@name@_checksum() != @NAME@_CHECKSUM || !@name@_self_test(&arena)) {
    puts("the model is damaged");
    return 1;
  }
  const @name@_output_t *output = @name@_invoke(&arena, @name@_input_from_uint8(&arena, raw));
  const int32_t best = @name@_best(output);
  printf("output %ld is the largest: %g\n", (long)best, (output[best] - @NAME@_OUTPUT_ZERO_POINT) * (double)@NAME@_OUTPUT_SCALE);
  return 0;
}
