// The Verilog core in Verilator, and more random networks than `npm test` has time for.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { packagePath } from '../../src/base/files.ts';
import { readPress } from '../../src/format/read.ts';
import { exportModel } from '../../src/workflows/export.ts';
import { exported, inIcarus, make, needs, randomExport, written } from '../backends/verilog/support.ts';
import { realData, scratchFolder } from '../support.ts';

const checkpoint = (name) => readPress(readFileSync(packagePath('checkpoints', `${name}.press`)));
const EVERYTHING = {
  xorBlock: 128,
  weightCodes: 16,
  thresholds: 15,
  tableEntries: 256,
  secded: true,
  productTable: true,
};

test.for([
  [{ lanes: 2 }],
  [{ lanes: 64, ...EVERYTHING, device: { multiplier: 'mitchell' } }],
  [{ activationBits: 17, weightBits: 16, scaledBits: 80, device: { multiplier: 'lut-or' } }],
])('the lint is clean with %j', ([options], context) => {
  needs(context, 'verilator');
  const { status, stderr } = make(written(exported(checkpoint('mnist-lenet5-tiny'), options)), 'lint');
  expect([stderr, status]).toEqual(['', 0]);
});

test('a file of XOR codes runs on its chip, also with stalls, in a folder with an awkward name', (context) => {
  needs(context, 'verilator');
  const result = exported(checkpoint('mnist-all-methods'), { device: 'all-methods', samples: 5, lanes: 4 });
  const folder = written(result, "Ada's(1)");
  expect(make(folder, 'sim').verdict).toBe(`PASS: 5 samples, ${result.cycles} cycles a sample`);
  expect(make(folder, 'sim', 'OPTIONS=+stalls').verdict).toMatch(/^PASS/);
});

test('Yosys reads the core with every part', (context) => {
  needs(context, 'yosys');
  const folder = written(exported(checkpoint('mnist-lenet5-tiny'), { lanes: 2, ...EVERYTHING }));
  const script = 'read_verilog $(CORE) pins.v; hierarchy -check -top pins; proc; check -assert';
  const { status, stderr } = make(folder, '--eval', `read: ; yosys -q -p '${script}'`, 'read');
  expect([stderr, status]).toEqual(['', 0]);
});

test("random networks give the engine's outputs in the model's cycles", (context) => {
  needs(context, 'iverilog');
  for (let seed = 9; seed < 40; seed++) {
    const result = randomExport(seed);
    if (result)
      expect(inIcarus(written(result)).verdict, `seed ${seed}`).toBe(
        `PASS: 2 samples, ${result.cycles} cycles a sample`,
      );
  }
});

test("an imported model keeps TFLite's roundings, in its adds too", async (context) => {
  needs(context, 'verilator');
  const out = scratchFolder();
  const model = realData(context, 'models/mlperf-tiny/resnet8-int8.tflite');
  const { cycles } = await exportModel(model, { to: 'verilog', limit: 2, out });
  expect(make(out, 'sim').verdict).toBe(`PASS: 2 samples, ${cycles} cycles a sample`);
});
