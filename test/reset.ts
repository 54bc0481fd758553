// Puts back what a test file may have changed, since the next one shares its process.
import { afterAll, vi } from 'vitest';
import { activeKernels, preferReference } from '../src/kernels/dispatch.ts';
import { setThreads, useInstructionSet } from '../src/kernels/native.ts';

const { name } = activeKernels();

afterAll(() => {
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
  preferReference(false);
  useInstructionSet(name);
  setThreads();
});
