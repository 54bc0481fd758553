import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { readInputs } from '../../src/data/inputs.ts';
import { parseNumeral } from '../../src/data/numerals.ts';
import { readTable } from '../../src/data/table.ts';
import { fileWith, folderWith, inputOf, recorder, scored } from './files.ts';

const read = (content, options) => scored(fileWith('a.csv', content), options);

const BODY = '1.5,-2,thé\n0.25,1200,café\n3,4,thé\n';
const CLEAN = `a,b,kind\n${BODY}`;
const VALUES = [1.5, -2, 0.25, 1200, 3, 4];

test.each([
  ['clean', CLEAN],
  ['no header', BODY],
  ['a mark and CRLF', `\ufeff${CLEAN.replaceAll('\n', '\r\n')}`],
  ['UTF-16 with tabs', Buffer.from(CLEAN.replaceAll(',', '\t'), 'utf16le')],
  ['Windows-1252', Buffer.from(CLEAN, 'latin1')],
  ['gzip', gzipSync(CLEAN)],
  ['decimal commas', CLEAN.replaceAll(',', ';').replaceAll('.', ',')],
  ['grouped thousands', 'a;b;kind\n1,5;−2;thé\n0,25;1.200;café\n3;4;thé'],
  ['quotes', '"a, in cm","b","kind"\n"1,5", -2, "thé"\n25%,1.2e3,café\n3,4,thé'],
  ['a title', `Tasting, week 2\n\n${CLEAN}`],
  ['a padded title and no header', `Tasting,,\n${BODY}`],
  ["Excel's hint", `sep=|\n${CLEAN.replaceAll(',', '|')}`],
  ['units', `a,b,kind\ncm,-,\n${BODY}`],
  ['empty rows and columns', ',,,\n,a,b,kind,\n,1.5,-2,thé,\n\n,,,\n,0.25,1200,café,\n,3,4,thé,\n\n'],
  ['the label first', 'thé,1.5,-2\ncafé,0.25,1200\nthé,3,4'],
  ['the label between', 'a,Class,b\n1.5,thé,-2\n0.25,café,1200\n3,thé,4'],
  ['numbers for headings', `400,410,label\n${BODY}`],
  ['an index from pandas', ',a,b,kind\n0,1.5,-2,thé\n1,0.25,1200,café\n2,3,4,thé'],
  ['row names from R', '"a" "b" "kind"\n"1" 1.5 -2 "thé"\n"2" 0.25 1200 "café"\n"3" 3 4 "thé"'],
  ['a comment header from NumPy', `# ${CLEAN.replaceAll(',', '  ')}`],
  ['remarks', 'id,a,b,kind,Notes\n7,1.5,-2,thé,"two\nlines"\n8,0.25,1200,café\n9,3,4,thé,ok'],
])('reads a table with %s', async (_, content) => {
  expect(await read(content)).toEqual({
    shape: [1, 1, 2],
    values: VALUES,
    labels: [1, 0, 1],
    classes: ['café', 'thé'],
    classCount: 2,
  });
});

test.each([
  ['1,0.5,2.5\n0,1,3\n1,2,4', 'column 1'],
  ['0,9,1\n0,200,0\n0,7,1', 'column 3'],
  ['0,1,2,3\n5,6,7,1.0\n8,6,7,0.0\n9,6,7,1.0', 'column "3"'],
  ['x,y,kind\n1,5,1\n2,5,0\n3,6,1', 'column "kind"'],
])('finds the labels of %j and says where', async (content, column) => {
  const progress = recorder();
  expect((await read(content, { progress })).labels).toEqual([1, 0, 1]);
  expect(progress.notes.join()).toContain(`labels from ${column}`);
});

test.each([
  ['0,5,1\n1,6,1\n0,7,0', '--label-column', { labelColumn: 'last' }, [0, 5, 1, 6, 0, 7]],
  ['0,5,1\n1,6,1\n0,7,0', '--label-column', { labelColumn: 1 }, [5, 1, 6, 1, 7, 0]],
  ['v;label\n1,250;a\n2,500;b', '--decimal', { decimal: 'comma' }, [1.25, 2.5]],
  ['v;label\n1.250;a\n2.500;b', '--decimal', { decimal: 'comma' }, [1250, 2500]],
  ['v,sex,label\n1,f,a\n2,m,b', '--ignore-columns', { ignoreColumns: ['Sex'] }, [1, 2]],
  ['400,410,x,kind\n1,2,3,a\n4,5,6,b', '--header', { header: true }, [1, 2, 3, 4, 5, 6]],
])('%j asks for %s', async (content, flag, options, values) => {
  await expect(read(content)).rejects.toThrow(flag);
  expect((await read(content, options)).values).toEqual(values);
});

test.each([
  [`a,b,kind\ninf,1,thé\n${BODY}`, 'line 2, column "a": "inf" is not a number'],
  [`"a",b,kind\n${BODY}1,2,thé,9`, 'line 5 has 4 cells'],
  [`${CLEAN}1,2,"thé`, 'quotation mark'],
  ['a,b,label\n', 'no rows of data'],
  ['', 'no rows of data'],
  [Buffer.from([137, 72, 68, 70, 0, 0, 0, 0]), 'neither text nor'],
])('refuses %j', async (content, message) => {
  await expect(read(content)).rejects.toThrow(message);
});

test('a word among numbered labels is pointed out', async () => {
  const progress = recorder();
  await read('a,label\n1,0\n2,1\n3,about 1', { progress });
  expect(progress.notes[0]).toContain('"about 1" is no number');
});

test.each(['0,1,2,3,4', '400,410,420,430,kind'])('%s is a header, unless told otherwise', async (header) => {
  const progress = recorder();
  const content = `${header}\n1.5,2,3,4,a\n2.5,2,3,4,b`;
  expect((await read(content, { progress })).labels).toEqual([0, 1]);
  expect(progress.notes[0]).toContain('--no-header');
  expect((await read(content, { header: false })).labels).toHaveLength(3);
});

test('a number far down settles the decimal mark', async () => {
  expect((await read(`${'1,250;a\n'.repeat(150)}0,5;b`)).values[0]).toBe(1.25);
});

test("the test table's columns are matched to the training table's by heading", async () => {
  const folder = folderWith({ 'tea_train.csv': CLEAN, 'tea_test.csv': 'kind,b,a\nthé,2,1' });
  expect(await scored(folder)).toMatchObject({ values: [1, 2], labels: [1] });
});

test('inputs are read with or without a label column', async () => {
  const inputs = (content) => readInputs(fileWith('a.csv', content), inputOf([1, 1, 2]));
  expect([...(await inputs(CLEAN)).values]).toEqual(VALUES);
  expect(await inputs('0.5,2')).toMatchObject({ count: 1, values: Float32Array.of(0.5, 2) });
  await expect(inputs('1,2,3,5\n1,2,3,5')).rejects.toThrow('rows of 4, but the model takes 1x1x2');
});

test('any table can be read by heading', () => {
  const table = readTable(fileWith('a.csv', 'Multipliers\nname;power\nexact;0,39\nrough;0,1'));
  const rows = [];
  table.forEach((row) => {
    rows.push([row.line, row.cells[table.column('name')], table.number(row, table.column('Power'))]);
  });
  expect(rows).toEqual([
    [3, 'exact', 0.39],
    [4, 'rough', 0.1],
  ]);
  expect(() => table.column('pwer')).toThrow('did you mean "power"');
});

test('whole numbers of any length have the value that JavaScript gives them', () => {
  const digits = '0090071992547409937531';
  for (const mark of ['point', 'comma']) {
    for (let start = 0; start < digits.length; start++)
      for (let end = start + 1; end <= digits.length; end++)
        expect(parseNumeral(digits.slice(start, end), mark)).toBe(Number(digits.slice(start, end)));
    for (const text of ['', '1/2', '1:2']) expect(parseNumeral(text, mark)).toBeNaN();
  }
});
