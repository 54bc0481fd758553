import { spawnSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { run } from '../../src/index.ts';
import { CLI, project, SMALL_MODEL } from '../fixtures.ts';

it('runs without a C compiler, says so once, and gives the same counts', async () => {
  const { folder, recipe, out } = project(`${SMALL_MODEL}stages:\n  - train: { epochs: 1, batch: 32 }\n`);
  // New flags keep it from finding the kernels that are built already.
  const env = { ...process.env, CC: 'no-such-compiler', CFLAGS: '-DUNBUILT' };
  const without = (...words) =>
    spawnSync(process.execPath, [CLI, ...words, '--json'], { env, encoding: 'utf8' });
  const { file, correct } = await run(recipe, { out });
  expect(JSON.parse(without('eval', file, '--data', folder).stdout).correct).toBe(correct);
  const trained = without('run', recipe, '--out', out, '--limit', '64');
  expect(trained.status).toBe(0);
  expect(trained.stderr.match(/install gcc or clang for the fast path/g)).toHaveLength(1);
});
