import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { zipSync } from 'fflate';
import { expect, test } from 'vitest';
import { packagePath } from '../../../src/base/files.ts';
import { openModel } from '../../../src/model/open.ts';
import { scratchFolder } from '../../support.ts';

// Written with h5py: a Dense layer that was renamed after it was built, with the float16 kernel [[1, 2], [3, 4], [5, 6]]
// and the bias [0.5, -1].
const SMALL = packagePath('test', 'import', 'keras', 'small.h5');

test('an .h5 file gives its layer its weights, under whatever name they were made', async () => {
  const { network } = await openModel(SMALL);
  expect([...network.run(Float32Array.of(1, 0, 2))]).toEqual([11.5, 13]);
});

test.each([
  ['model.h5', readFileSync(SMALL).subarray(0, 999), /cut short/],
  ['model.h5', readFileSync(SMALL).fill(0xff, 96, 999), /HDF5 file is damaged/],
  ['model.h5', Buffer.from('hello'), /not an HDF5 file/],
  ['model.keras', zipSync({ 'config.json': Buffer.from('{}') }), /has no metadata.json/],
])('a bad %s is refused with the cause (%#)', async (name, bytes, cause) => {
  const path = join(scratchFolder(), name);
  writeFileSync(path, bytes);
  await expect(openModel(path)).rejects.toThrow(cause);
});
