import { readdirSync, readFileSync } from 'node:fs';
import { defineConfig } from 'vitest/config';

const files = readdirSync('test', { recursive: true })
  .map((name) => `test/${name.replaceAll('\\', '/')}`)
  .filter((path) => path.endsWith('.test.ts'));

// A process for each file would spend a quarter of the time on imports. Only those get one that replace modules,
// or that choose a backend of TF.js, which is global.
const needsOwnProcess = (path) =>
  /^test\/(import\/|lower\/|ops\/|(backends|train)\/[^/]+$)/.test(path) ||
  /vi\.(mock|doMock|resetModules)\(/.test(readFileSync(path, 'utf8'));
const [apart, together] = [true, false].map((wanted) =>
  files.filter((path) => needsOwnProcess(path) === wanted),
);

export default defineConfig({
  test: {
    testTimeout: 120_000,
    hookTimeout: 180_000,
    maxWorkers: 2,
    setupFiles: ['src/kernels/native.ts'],
    projects: [
      { extends: true, test: { name: 'apart', include: apart } },
      {
        extends: true,
        test: { name: 'together', include: together, isolate: false, setupFiles: ['test/reset.ts'] },
      },
    ],
  },
});
