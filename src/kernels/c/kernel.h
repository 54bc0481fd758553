// What a kernel needs to be called from JavaScript: checked arguments, threads and scratch memory.
#ifndef NETPRESS_KERNEL_H
#define NETPRESS_KERNEL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define INLINE static inline __attribute__((always_inline))

INLINE size_t divide_up(size_t value, size_t step) { return (value + step - 1) / step; }
INLINE size_t round_up(size_t value, size_t step) { return divide_up(value, step) * step; }

// One call from JavaScript. The arg_* functions take its arguments in order. A wrong argument throws in
// JavaScript and leaves the kernel at once, so take and check all of them before starting any work.
typedef struct Call Call;

typedef enum { I8, U8, I16, U16, I32, U32, F32, F64 } Element;

typedef struct {
  void *data;
  size_t length;
  Element element;
} Array;

double arg_number(Call *call);
// A whole number from 0 to 2^31 - 1.
size_t arg_size(Call *call);
bool arg_flag(Call *call);
// A typed array of any kind, with at least `length` elements.
Array arg_any_array(Call *call, size_t length);
void *arg_array(Call *call, Element element, size_t length);
// Gives NULL for undefined.
void *arg_optional_array(Call *call, Element element, size_t length);
// Copies the `words` of an object, an Int32Array, into a struct of 32-bit fields.
void arg_words(Call *call, void *fields, size_t bytes);
void require(Call *call, bool condition, const char *problem);
void return_number(Call *call, double value);

// Memory for the length of this call, aligned to 64 bytes and not cleared.
void *scratch(Call *call, size_t bytes);

// `worker` is below worker_count(), and tells a task which piece of per-thread scratch is its own.
typedef void Task(const void *context, size_t index, size_t worker);
size_t worker_count(void);
// Runs tasks 0..count-1 in any order, with denormals flushed. Results must not depend on the worker.
void parallel(size_t count, Task *task, const void *context);

typedef struct Kernel {
  const char *name;
  void (*run)(Call *call);
  struct Kernel *next;
} Kernel;

void register_kernel(Kernel *kernel);

// Defines a kernel and exports it under the name that its TypeScript reference gives to defineKernel.
#define KERNEL(name)                                               \
  static void run_##name(Call *call);                              \
  __attribute__((constructor)) static void register_##name(void) { \
    static Kernel kernel = {#name, run_##name, NULL};              \
    register_kernel(&kernel);                                      \
  }                                                                \
  static void run_##name(Call *call)

#endif
