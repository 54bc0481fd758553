import { expect, it, vi } from 'vitest';
import { packagePath } from '../../../src/base/files.ts';
import { exportModel } from '../../../src/workflows/export.ts';
import { scratchFolder } from '../../support.ts';

vi.mock('../../../src/backends/c/measure.ts', () => ({
  fitsBoard: () => true,
  missingTools: () => undefined,
  measure: (_graph, { estimate }) => ({ ...estimate, matches: false, warnings: '' }),
}));

it('warns of an export that was measured and did not match the engine', async () => {
  const model = packagePath('checkpoints', 'mnist-lenet5-tiny.press');
  const { notes } = await exportModel(model, { to: 'c', out: scratchFolder(), cpu: 'rv32ec', maxRam: 9000 });
  expect(notes.join()).toContain("on rv32ec it did not give the engine's integers");
});
