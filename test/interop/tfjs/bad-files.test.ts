import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { InputError } from '../../../src/base/errors.ts';
import { randomStream } from '../../../src/base/random.ts';
import { exportTfjs } from '../../../src/interop/tfjs/export.ts';
import { importTfjs } from '../../../src/interop/tfjs/import.ts';
import { scratchFolder } from '../../support.ts';
import { GRAPHS } from '../graphs.ts';

const STRANGE = [
  null,
  0,
  -1,
  0.5,
  3,
  1e12,
  '',
  'constructor',
  'Dense',
  'Model',
  [],
  [[]],
  [2, 2, 2],
  {},
  true,
];

test.each(['residual', 'windows', 'moves'])(
  'an altered %s model is read or refused, and never crashes',
  (name) => {
    const folder = scratchFolder();
    const [json, weights] = exportTfjs(GRAPHS[name]).files;
    writeFileSync(join(folder, weights.name), weights.bytes);
    const text = new TextDecoder().decode(json.bytes);
    const model = JSON.parse(text);
    const places = text.split(/[,[{]/).length;
    const next = randomStream(1, 'damage');
    const pick = (count) => Math.floor(next() * count);
    let refused = 0;
    for (let trial = 0; trial < Number(process.env.FUZZ_RUNS ?? 40); trial++) {
      let before = pick(places);
      const altered = JSON.stringify(model, (_, value) =>
        before-- === 0 ? STRANGE[pick(STRANGE.length)] : value,
      );
      writeFileSync(join(folder, json.name), altered);
      try {
        importTfjs(join(folder, json.name));
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        refused++;
      }
    }
    expect(refused).toBeGreaterThan(0);
  },
);
