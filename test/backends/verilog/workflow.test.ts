import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packagePath } from '../../../src/base/files.ts';
import { exportModel } from '../../../src/workflows/export.ts';
import { profile } from '../../../src/workflows/profile.ts';
import { scratchFolder } from '../../support.ts';

const checkpoint = (name) => packagePath('checkpoints', `${name}.press`);
const LENET = checkpoint('mnist-lenet5-tiny');

test("an export's core.json describes the same core again", async () => {
  const out = scratchFolder();
  const { core } = await exportModel(LENET, { to: 'verilog', lanes: 4, out });
  const again = { to: 'verilog', core: join(out, 'core.json'), out: scratchFolder() };
  expect((await exportModel(LENET, again)).core).toEqual({ ...core, lanes: 4 });
  await expect(exportModel(checkpoint('mnist-all-methods'), again)).rejects.toThrow(
    /layer "conv1" needs weightCodes/,
  );
});

test("an export replaces none of the user's own files", async () => {
  const [out, other] = [scratchFolder(), scratchFolder()];
  await exportModel(LENET, { to: 'verilog', out });
  writeFileSync(join(out, 'multiplier.v'), 'mine');
  await exportModel(LENET, { to: 'verilog', out });
  expect(readFileSync(join(out, 'multiplier.v'), 'utf8')).toBe('mine');
  writeFileSync(join(other, 'Makefile'), 'mine');
  await expect(exportModel(LENET, { to: 'verilog', out: other })).rejects.toThrow(/a Makefile of its own/);
});

test('options that do not go together are refused', async () => {
  const out = scratchFolder();
  await expect(exportModel(LENET, { to: 'verilog', lanes: 3, out })).rejects.toThrow(/power of two/);
  await expect(exportModel(LENET, { to: 'hex', lanes: 4, out })).rejects.toThrow(/are for --to verilog/);
  await expect(profile(LENET, { fpga: 'ecp5-85f', cpu: 'cortex-m4' })).rejects.toThrow(
    /--fpga goes with none/,
  );
  await expect(profile(checkpoint('cifar10-cdlm'), { fpga: 'ice40-up5k' })).rejects.toThrow(
    /needs activationWords .* room for/,
  );
});
