// Turns the bench's clock under Verilator.
#include "Vbench.h"
#include "verilated.h"

// Verilator's own version prints a line, and the verdict is to be the last one.
void vl_finish(const char*, int, const char*) { Verilated::threadContextp()->gotFinish(true); }

int main(int argc, char** argv) {
  VerilatedContext context;
  context.commandArgs(argc, argv);
  Vbench bench{&context};
  for (bench.clock = 0; !context.gotFinish(); bench.clock = !bench.clock) bench.eval();
  bench.final();
}
