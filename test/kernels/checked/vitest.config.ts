// The kernel and engine tests in another Node: one under the sanitizers, or one for another processor.
import { readdirSync, readFileSync } from 'node:fs';
import { defineConfig } from 'vitest/config';

// Vitest itself stays on this machine's Node, and forks the tests with whatever this names.
if (process.env.TEST_NODE) process.execPath = process.env.TEST_NODE;

const referenceTests = readdirSync('test', { recursive: true })
  .map((name) => `test/${name}`)
  .filter((path) => path.endsWith('.test.ts') && readFileSync(path, 'utf8').includes('matchesReference'));

export default defineConfig({
  test: {
    include: [
      ...referenceTests,
      'test/kernels/*.test.ts',
      `test/backends/engine/${process.env.ENGINE_TESTS ?? '*'}.test.ts`,
    ],
    exclude: ['test/kernels/fallback.test.ts'],
    setupFiles: ['test/kernels/checked/setup.ts'],
    globalSetup: ['test/kernels/checked/census.ts'],
    isolate: false,
    maxWorkers: 2,
    testTimeout: 600_000,
    hookTimeout: 600_000,
  },
});
