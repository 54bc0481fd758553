import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { evaluate, pack } from '../../../src/index.ts';
import { realData, scratchFolder } from '../../support.ts';

// The counts are those of LiteRT's reference kernels.
test('the keyword model scores as in LiteRT, before and after pack', async (context) => {
  const model = realData(context, 'models/mlperf-tiny/keywords-int8.tflite');
  const [data, out] = [realData(context, 'keywords-test.npz'), join(scratchFolder(), 'keywords.press')];
  await pack(model, { out });
  for (const file of [model, out]) expect((await evaluate(file, { data })).accuracy).toBe(0.901);
});

test('ResNet-8 packs from 98,496 bytes to under 76,000', async (context) => {
  const out = join(scratchFolder(), 'resnet8.press');
  await pack(realData(context, 'models/mlperf-tiny/resnet8-int8.tflite'), { out });
  expect(readFileSync(out).length).toBeLessThan(76_000);
});
