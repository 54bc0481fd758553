// Runs a model on a bare board in QEMU: step by step, and then as a whole. For each it prints a line of three
// hexadecimal numbers: the instructions, the bytes of stack, and a hash of the cells that were written.
#include "model.h"
// `input`, and for each step and then the output, the start and the length of its bytes in the arena, as `written`.
#include "vectors.h"

#define PAINT UINT32_C(0xa5c3a5c3)
#define STACK_WORDS 1024
#define GUARD_BYTES 64
enum { PRINT = 4, EXIT = 0x18, SUCCESS = 0x20026, FAILURE = 0x20023 };

void start(void);

#ifdef __riscv
static void call_host(uint32_t operation, uintptr_t argument) {
  register uint32_t a0 __asm__("a0") = operation;
  register uintptr_t a1 __asm__("a1") = argument;
  __asm__ volatile(".balign 16\n .option push\n .option norvc\n slli x0, x0, 0x1f\n ebreak\n srai x0, x0, 7\n .option pop"
                   : "+r"(a0) : "r"(a1) : "memory");
}

// The register `instret`, which the assembler would name only with the Zicsr extension.
static inline uint32_t clock(void) {
  uint32_t count;
  __asm__ volatile(".insn i 0x73, 2, %0, x0, -1022" : "=r"(count) : : "memory");
  return count;
}

#define INSTRUCTIONS(ticks) (ticks)
#define STACK_POINTER "mv %0, sp"

__attribute__((aligned(4), used)) static void fault(void) { call_host(EXIT, FAILURE); }

// It sets `mtvec` to the handler of faults.
__attribute__((naked, section(".start"))) void reset(void) {
  __asm__("la sp, stack_top\n la a0, fault\n .insn i 0x73, 1, x0, a0, 0x305\n j start");
}
#else
static void call_host(uint32_t operation, uintptr_t argument) {
  register uint32_t r0 __asm__("r0") = operation;
  register uintptr_t r1 __asm__("r1") = argument;
  __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
}

// It counts down at 25 MHz, and QEMU is told that an instruction takes 32 ns.
#define TIMER ((volatile struct { uint32_t control, value, reload; } *)0x40000000)
#define INSTRUCTIONS(ticks) ((ticks) + (ticks) / 4)
#define STACK_POINTER "mov %0, sp"

static inline uint32_t clock(void) { return ~TIMER->value; }

static void fault(void) { call_host(EXIT, FAILURE); }

void reset(void) {
#ifndef __ARM_FEATURE_UNALIGNED
  // The board's processor is to refuse unaligned loads, as a Cortex-M0 does.
  *(volatile uint32_t *)0xe000ed14 |= 8;
#endif
  TIMER->reload = UINT32_MAX;
  TIMER->value = UINT32_MAX;
  TIMER->control = 1;
  start();
}

extern char stack_top[];
__attribute__((section(".start"), used)) static const struct {
  char *stack;
  void (*handlers[6])(void);
} vectors = {stack_top, {reset, fault, fault, fault, fault, fault}};
#endif

static struct {
  model_arena_t arena;
  uint8_t guard[GUARD_BYTES];
} memory;

static void print(uint32_t number, char after) {
  char text[10];
  for (int at = 7; at >= 0; at--, number >>= 4) text[at] = "0123456789abcdef"[number & 15];
  text[8] = after;
  text[9] = 0;
  call_host(PRINT, (uintptr_t)text);
}

static void fill_arena(void) {
  for (uint32_t at = 0; at < sizeof memory; at++) ((volatile uint8_t *)&memory)[at] = (uint8_t)PAINT;
  for (int32_t at = 0; at < MODEL_INPUTS; at++) model_input(&memory.arena)[at] = input[at];
}

// The step after the last stands for the whole.
__attribute__((noinline)) static void measure(int32_t step) {
  const model_input_t *cells = model_input(&memory.arena);
  volatile uint32_t *top, *word;
  __asm__ volatile(STACK_POINTER : "=r"(top));
  for (word = top - STACK_WORDS; word < top; word++) *word = PAINT;
  const uint32_t began = clock();
  if (step < MODEL_STEPS) model_step(&memory.arena, cells, step);
  else model_invoke(&memory.arena, cells);
  const uint32_t ticks = clock() - began;
  for (word = top - STACK_WORDS; word < top && *word == PAINT; word++) continue;

  uint32_t hash = 0;
  for (uint32_t at = 0; at < written[step][1]; at++) hash = hash * 33 + memory.arena.bytes[written[step][0] + at];
  for (int at = 0; at < GUARD_BYTES; at++) {
    if (memory.guard[at] != (uint8_t)PAINT) fault();
  }
  print(INSTRUCTIONS(ticks), ' ');
  print(4 * (uint32_t)(top - word), ' ');
  print(hash, '\n');
}

void start(void) {
  fill_arena();
  for (int32_t step = 0; step < MODEL_STEPS; step++) measure(step);
  fill_arena();
  measure(MODEL_STEPS);
  call_host(EXIT, SUCCESS);
}
