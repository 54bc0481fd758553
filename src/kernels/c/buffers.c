#include "kernel.h"

// JavaScript cannot see addresses, and vectors that straddle cache lines cost twice as much.
KERNEL(bytesToCacheLine) {
  uintptr_t address = (uintptr_t)arg_any_array(call, 0).data;
  return_number(call, (double)(round_up(address, 64) - address));
}
