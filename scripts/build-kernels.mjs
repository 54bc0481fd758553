// Compiles the C kernels ahead of their first use. It never fails: without them, the reference kernels run.
import { existsSync } from 'node:fs';

const loader = new URL('../dist/kernels/native.js', import.meta.url);

if (existsSync(loader)) {
  const { instructionSets, useInstructionSet } = await import(loader);
  const { activeKernels } = await import(new URL('dispatch.js', loader));
  const { problem } = activeKernels();
  if (problem) console.error(`netpress will run without its fast kernels: ${problem}`);
  else if (process.argv.includes('--every-instruction-set')) instructionSets().forEach(useInstructionSet);
}
