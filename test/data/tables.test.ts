import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readInputs } from '../../src/data/inputs.ts';
import { loadData } from '../../src/data/load.ts';
import { measurePress, readPress } from '../../src/format/read.ts';
import { evaluate, run } from '../../src/index.ts';
import { realData } from '../support.ts';
import { fileWith, folderWith, inputOf, range, recorder, scored } from './files.ts';

const KINDS = ['ash', 'elm', 'oak'];
/** Sorted by class, so that a serial number gives the class away. */
const TREES = range(60).map((at) => {
  const kind = Math.floor(at / 20);
  return { height: 5 * kind + (at % 7) / 4, girth: 9 - 3 * kind + (at % 5) / 8, kind: KINDS[kind] };
});

const csv = (rows) =>
  [Object.keys(rows[0]), ...rows.map(Object.values)].map((cells) => cells.join()).join('\n');
const trees = (change = (tree) => tree) => csv(TREES.map(change));

async function read(content, options) {
  const progress = recorder();
  return {
    ...(await scored(fileWith('a.csv', content), { ...options, progress })),
    notes: progress.notes.join('\n'),
  };
}

async function train(content, more = '', options = {}) {
  const stages = 'stages: [{train: {epochs: 25, batch: 16, learningRate: 0.05}}]';
  const folder = folderWith({
    'a.csv': content,
    'r.yaml': `model: [{dense: 3}]\ndata: a.csv\n${stages}\n${more}`,
  });
  const result = await run(join(folder, 'r.yaml'), { out: join(folder, 'out'), threads: 1, ...options });
  const score = async (later) => (await evaluate(result.file, { data: fileWith('b.csv', later) })).accuracy;
  return { result, score, bytes: readFileSync(result.file) };
}

test('later tables are matched by heading, for validation too', async () => {
  const turned = trees(({ height, girth, kind }) => ({ kind, Girth: girth, spare: 1, height }));
  const { result, score } = await train(trees(), '', { validationData: fileWith('v.csv', turned) });
  expect([result.validationAccuracy, await score(turned)]).toEqual([1, 1]);
  await expect(score(trees(({ height, kind }) => ({ height, width: 1, kind })))).rejects.toThrow(
    'lacks the column "girth"',
  );
});

test('without names a file keeps only what its data needs', async () => {
  const numbered = trees((tree) => ({ ...tree, kind: KINDS.indexOf(tree.kind) + 1 }));
  const { bytes, score } = await train(numbered.replace('kind', 'label'), 'pack: {names: false}');
  expect(measurePress(bytes).shared.columns).toBeUndefined();
  expect(await score(numbered.replace('kind', 'label').split('\n').slice(0, 41).join('\n'))).toBe(1);
  const soiled = trees((tree, at) => ({ soil: at % 2 ? 'clay' : 'sand', ...tree })).replace('kind', 'label');
  const other = await train(soiled, 'pack: {names: false}');
  expect(readPress(other.bytes).input.table.columns[0]).toEqual({ categories: ['clay', 'sand'] });
  expect(await other.score(soiled)).toBe(1);
});

test('numbered headings cost a bit each', async () => {
  const wide = (_, at) =>
    Object.fromEntries([
      ...range(200).map((pixel) => [`pixel${pixel}`, (at * pixel) % 9]),
      ['label', at % 3],
    ]);
  const { bytes } = await train(trees(wide));
  expect(readPress(bytes).input.table.columns[199]).toEqual({ name: 'pixel199' });
  expect(measurePress(bytes).shared.columns).toBeLessThan(50);
});

test.each([
  ['sample_id', (at) => 7 * at + 100],
  ['key', (at) => `${at + 5}.0`],
  ['No', (at) => at + 1],
  ['TreeId', (at) => 900 - at],
  ['specimen', (at) => at + 1],
  ['finder', (at) => `person ${at}`],
])('the column %s only identifies its row', async (name, cell) => {
  const found = await read(trees((tree, at) => ({ [name]: cell(at), ...tree })));
  expect(found.values).toEqual((await read(trees())).values);
  expect(found.notes).toContain(`leaving out column "${name}"`);
});

test('a measurement under such a heading stays, and so does an identifier that is asked for or was trained on', async () => {
  expect((await read(trees((tree, at) => ({ NO: at / 8, ...tree })))).shape).toEqual([1, 1, 3]);
  const content = trees((tree, at) => ({ sample_id: at + 1, ...tree }));
  // A recipe that scales or shapes three features means it too.
  for (const options of [{ keepColumns: ['sample_id'] }, { freshInputs: 3 }, { shape: [1, 1, 3] }])
    expect((await read(content, options)).shape).toEqual([1, 1, 3]);
  for (const size of [2, 3]) {
    const [input, first] = [inputOf([1, 1, size]), [1, 0, 9].slice(-size)];
    expect((await read(content, { input })).values.slice(0, size)).toEqual(first);
    for (const later of [content, content.replace(/,[a-z]+$/gm, '')])
      expect([...(await readInputs(fileWith('b.csv', later), input)).values.slice(0, size)]).toEqual(first);
  }
});

test('a row of totals is no sample, and leaves the serial numbers what they are', async () => {
  const found = await read(`${trees((tree, at) => ({ No: at + 1, ...tree }))}\nTotal,345,375,oak`);
  expect(found.values).toEqual((await read(trees())).values);
});

test('a feature headed outcome gives way to a last column of classes', async () => {
  const found = await read(trees(({ height, kind }, at) => ({ outcome: at % 2, height, kind })));
  expect(found.classes).toEqual(KINDS);
});

test.each(['ash.', 'ａｓｈ'])('the label %s is pointed out beside ash', async (twin) => {
  const found = await read(trees((tree, at) => (at === 3 ? { ...tree, kind: twin } : tree)));
  expect(found.notes).toContain('differ only in spelling');
});

test('a feature headed category is named beside the label', async () => {
  const found = await read(
    trees(({ height, kind }, at) => ({ height, category: at % 2, outcome: KINDS.indexOf(kind) })),
  );
  expect(found.classCount).toBe(3);
  expect(found.notes).toContain('from column "outcome", and column "category" as a feature');
  expect((await read(trees(({ height, kind }, at) => ({ class: at % 2, height, kind })))).notes).toMatch(
    /Warning.*"class".*"kind"/,
  );
});

test('labels that stand twice are not learnt from each other, and the advice works', async () => {
  const content = trees((tree) => ({ target: KINDS.indexOf(tree.kind), ...tree }));
  await expect(train(content)).rejects.toThrow('--ignore-columns kind');
  expect((await train(content, '', { ignoreColumns: ['kind'] })).result.accuracy).toBe(1);
});

test.each([
  [[1, 2, 3], undefined, 3],
  [[0, 2, 5], undefined, 3],
  [[1, 2, 3], 4, 4],
])('the labels %j for a model of %s outputs are %i classes', async (numbers, outputs, count) => {
  const content = trees(({ height, kind }) => ({ height, label: numbers[KINDS.indexOf(kind)] }));
  expect((await read(content, { freshOutputs: () => outputs })).classCount).toBe(count);
});

test('NA is no class, and two spellings of one get a warning', async () => {
  const gaps = await read(trees((tree, at) => ({ ...tree, kind: ['NA', '', 'n/a'][at] ?? tree.kind })));
  expect([gaps.classes, gaps.labels.length]).toEqual([KINDS, 57]);
  expect(gaps.notes).toContain('leaving out 3 of its rows');
  expect((await read(trees().replace('oak', 'Oak'))).notes).toContain('Warning: the labels "Oak" and "oak"');
});

test('a test.csv without labels is named, and the splits come from train.csv', async () => {
  const folder = folderWith({
    'train.csv': trees(),
    'test.csv': trees(({ height, girth }) => ({ height, girth })),
  });
  const progress = recorder();
  const data = await loadData(folder, { seed: 1, progress });
  expect((await data.test()).labels).toHaveLength(12);
  expect(progress.notes.join()).toContain('test.csv has no labels');
});

test('medians and categories come from the training split alone, and serve later tables', async () => {
  const rows = (count, age, soil) =>
    csv(range(count).map((at) => ({ age: age(at), soil: soil(at), label: at % 2 })));
  const folder = folderWith({
    'train.csv': rows(
      6,
      (at) => [1.5, 2, '', 4, 'NA', 50][at],
      (at) => ['sand', 'clay', 'Clay'][at % 3],
    ),
    'val.csv': rows(
      8,
      () => 1000,
      () => 'peat',
    ),
    'test.csv': rows(
      2,
      (at) => ['', 7][at],
      (at) => ['SAND', 'rock'][at],
    ),
  });
  const progress = recorder();
  const data = await loadData(folder, { seed: 1, progress });
  expect(data.table.columns).toEqual([
    { name: 'age', median: 3 },
    { name: 'soil', categories: ['clay', 'sand'] },
  ]);
  expect([...(await data.test()).values]).toEqual([3, 0, 1, 7, 0, 0]);
  expect(progress.notes.join()).toMatch(/Warning: [^,]*test.csv: column "soil" has words .*rock/);
  const later = await readInputs(
    fileWith('b.csv', 'soil,age\nclay,\nsand,2'),
    inputOf([1, 1, 3], { table: data.table }),
  );
  expect([...later.values]).toEqual([3, 1, 0, 2, 0, 1]);
});

test('a held-out row does not move the median', async () => {
  const data = await loadData(
    fileWith(
      'a.csv',
      trees((tree, at) => ({ ...tree, height: at ** 2 + 0.5 })),
    ),
    { seed: 3 },
  );
  const { train: samples } = await data.training();
  const heights = samples
    .read(Int32Array.from(range(samples.count)))
    .values.filter((_, at) => at % 2 === 0)
    .sort();
  expect([samples.count, data.table.columns[0].median]).toEqual([43, heights[21]]);
});

test.each([
  [(tree, at) => ({ ...tree, girth: `${at}.5 cm` }), {}, 'numbers with a unit'],
  [
    (tree, at) => ({ ...tree, girth: at === 9 ? '' : 1 }),
    { input: inputOf([1, 1, 2]) },
    'line 11, column "girth": the value is missing',
  ],
])('refuses what it would have to guess at %#', async (change, options, message) => {
  await expect(read(trees(change), options)).rejects.toThrow(message);
});

test('several label columns are several targets', async () => {
  const data = await loadData(fileWith('a.csv', 'a,u,b,v\n1,0.5,2,7\n3,1.5,4,8'), {
    seed: 1,
    labelColumn: 'v,u',
  });
  const { values, targets } = await data.evaluation();
  expect([data.task, data.classes, [...values], [...targets]]).toEqual([
    'regress',
    ['v', 'u'],
    [1, 2, 3, 4],
    [7, 0.5, 8, 1.5],
  ]);
});

test('the housing table, as it is, reaches an R² of 0.78 in 3,000 bytes', async (context) => {
  const data = JSON.stringify(realData(context, 'tables/housing.csv'));
  const recipe = join(folderWith({ keep: '' }), 'r.yaml');
  const model = '[{dense: 48}, relu, {dense: 32}, relu, {dense: 1}]';
  writeFileSync(
    recipe,
    `model: ${model}\ndata: ${data}\ntask: regress\nstages: [{train: {epochs: 40, batch: 128, learningRate: 0.01}}]`,
  );
  const { score, bytes } = await run(recipe, { out: join(recipe, '..', 'out'), threads: 1 });
  expect(score).toBeGreaterThanOrEqual(0.78);
  expect(bytes).toBeLessThanOrEqual(3000);
}, 60_000);
