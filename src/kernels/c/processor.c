// Tells the loader what this processor can run. It is also built alone, before any other kernel.
#include "kernel.h"

// 0 for the architecture's baseline, 1 for AVX2 with FMA, 2 for AVX-512 with VNNI.
KERNEL(processorLevel) {
  int level = 0;
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) level = 1;
  if (level == 1 && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512vnni"))
    level = 2;
#endif
  return_number(call, level);
}
