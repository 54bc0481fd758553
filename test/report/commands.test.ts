import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseHTML } from 'linkedom';
import { expect, it } from 'vitest';
import { formatCount, formatPercent } from '../../src/base/numbers.ts';
import { writePress } from '../../src/format/write.ts';
import { evaluate, InputError, inspect, pack, run, simulate } from '../../src/index.ts';
import { faults } from '../../src/workflows/faults.ts';
import { smallPress } from '../device/support.ts';
import { netpress, project, SMALL_MODEL } from '../fixtures.ts';
import { scratchFolder } from '../support.ts';
import { chain, conv } from '../targets/support.ts';

const TRAIN = `${SMALL_MODEL}seed: 5\nstages:\n  - train: { epochs: 1, batch: 32, learningRate: 0.01 }\n`;

function textsOf(path, selector) {
  const { document } = parseHTML(readFileSync(path, 'utf8'));
  return [...document.querySelectorAll(selector)].map((element) => element.textContent);
}

function modelFile() {
  const folder = scratchFolder();
  const model = join(folder, 'small.press');
  writeFileSync(model, smallPress());
  return { folder, model };
}

it('gives each stage the size and accuracy that a recipe ending there ships', async () => {
  const { folder, recipe, out } = project(TRAIN);
  const first = await run(recipe, { out, threads: 1 });
  writeFileSync(recipe, `${TRAIN}  - quantize: { weights: 3, epochs: 0 }\n`);
  const report = join(folder, 'pages', 'copy.html');
  const second = await run(recipe, { out, report, threads: 1 });
  const [one, two] = [1, 2].map((row) => textsOf(report, `section:first-of-type tr:nth-child(${row}) td`));
  expect(one.slice(1, 3)).toEqual([formatCount(first.bytes), formatPercent(first.accuracy)]);
  expect(two.slice(1, 3)).toEqual([formatCount(second.bytes), formatPercent(second.accuracy)]);
  expect(second.bytes).toBeLessThan(first.bytes);
  expect(textsOf(report, 'p').at(-1)).toContain('seed 5');
  expect(readFileSync(join(out, 'report.html'))).toEqual(readFileSync(report));

  const float = join(out, 'model.safetensors');
  const { accuracy } = await evaluate(float, { data: folder, report });
  expect(textsOf(report, 'dd')[0]).toContain(formatPercent(accuracy));
  const { bytes } = await pack(float, {
    data: folder,
    out: join(folder, 'packed.press'),
    format: 'csc',
    report,
  });
  expect(textsOf(report, 'dd')[0]).toContain(formatCount(bytes));
});

it('quotes the command line, and leaves the printed result alone', async () => {
  const { folder, model } = modelFile();
  const report = join(folder, 'page.html');
  expect(netpress('inspect', model, '--json', '--report', report).json()).toEqual(await inspect(model));
  expect(textsOf(report, 'pre')).toEqual([`netpress inspect ${model} --json --report ${report}`]);
});

it('shows every target with its layers, and the ranked designs', async () => {
  const { folder } = project('');
  const [model, report] = [join(folder, 'model.press'), join(folder, 'page.html')];
  writeFileSync(model, writePress(chain([8, 8, 1], [conv(3, 3), conv(4, 6)]).graph));
  const { targets } = await simulate(model, { data: folder, sweep: ['systolic.rows=4,8'], report });
  const names = targets.map(({ target }) => target);
  expect(textsOf(report, 'h2').slice(0, -1)).toEqual([
    'Cost by target',
    'Designs',
    ...names,
    'Energy constants',
    'What was read',
  ]);
  expect(textsOf(report, 'td')).toContain(formatCount(targets[0].cycles));
  expect(textsOf(report, 'section').join()).not.toMatch(/NaN|undefined|Infinity/);
});

it('refuses a bad path before any work, and writes over no model', async () => {
  const { folder, model } = modelFile();
  const out = join(folder, 'packed.press');
  mkdirSync(join(folder, 'folder.html'));
  for (const report of [
    model,
    join(model, 'page.html'),
    join(folder, 'folder.html'),
    join(folder, `${'x'.repeat(300)}.html`),
  ]) {
    const error = await pack(model, { out, report }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toContain(report);
  }
  expect(existsSync(out)).toBe(false);
  expect(new Uint8Array(readFileSync(model))).toEqual(smallPress());
});

it('charts a fault campaign by rate, by bit and by chip', async () => {
  const { folder, model } = modelFile();
  const [data, report] = ['data.csv', 'page.html'].map((name) => join(folder, name));
  const rows = Array.from({ length: 12 }, (_, row) => [
    row % 4,
    ...Array.from({ length: 36 }, (_, at) => (row * at * 7) % 256),
  ]);
  writeFileSync(data, rows.join('\n'));
  const campaigns = {
    'Accuracy against fault rate': { rates: [0, 0.01, 0.1] },
    'Sensitivity by bit': { rates: [0.1], by: 'bit' },
    'Accuracy on each chip': { device: { memory: { rate: 0.1 } } },
  };
  for (const [title, options] of Object.entries(campaigns)) {
    const { summary } = await faults(model, {
      data,
      labelColumn: 'first',
      trials: 2,
      threads: 1,
      report,
      ...options,
    });
    expect(textsOf(report, 'h2')).toEqual([title, 'How this page was made']);
    expect(textsOf(report, 'details td:last-child')).toEqual(
      summary.map(({ changed }) => formatPercent(changed)),
    );
  }
});
