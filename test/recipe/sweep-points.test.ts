import { resolve } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { YamlFile } from '../../src/base/yaml.ts';
import { bestOf, frontOf } from '../../src/recipe/sweep/front.ts';
import { readSweep } from '../../src/recipe/sweep/points.ts';
import { receiveSamples, SampleBank } from '../../src/recipe/sweep/sample-bank.ts';
import { Blobs } from '../../src/trials/blobs.ts';

function pointsOf(sweep, ...assignments) {
  const text = `model: lenet-5\ndata: mnist\nstages:\n  - train\n  - codebook: { bits: 6 }\nsweep:\n  ${sweep.join('\n  ')}`;
  const file = new YamlFile('folder/a.yaml', text);
  for (const assignment of assignments) file.set(assignment);
  return readSweep(file).points;
}

const names = (points) => points.map((point) => point.name);

test('cases multiply with the grid, and seeds vary fastest', () => {
  const points = pointsOf([
    'seed: [1, 2]',
    'stages.0.train.epochs: [3]',
    'cases: [{}, { stages.1.codebook.epochs: 4 }]',
  ]);
  expect(names(points)).toEqual([
    'train.epochs=3 seed=1',
    'train.epochs=3 seed=2',
    'codebook.epochs=4 train.epochs=3 seed=1',
    'codebook.epochs=4 train.epochs=3 seed=2',
  ]);
  expect(points[3].recipe).toMatchObject({
    seed: 2,
    stages: [{ options: { epochs: 3 } }, { options: { epochs: 4, bits: 6 } }],
  });
  expect(points[0].recipe.stages[1].options.epochs).toBeUndefined();
});

test('the command line fixes a swept key, replaces a list, and reaches into a swept mapping', () => {
  const sweep = ['seed: [1, 2]', 'stages.0.train.batch: [8, 16]', 'pack: [{ format: fixed }]'];
  const points = pointsOf(sweep, 'seed=5', 'sweep.stages.0.train.batch=[32]', 'pack.biasBits=7');
  expect(names(points)).toEqual(['batch=32 pack={"format":"fixed"}']);
  expect(points[0].recipe).toMatchObject({ seed: 5, pack: { format: 'fixed', biasBits: 7 } });
});

test('a swept path is relative to where it was written', () => {
  const pathIn = ([{ recipe }]) => recipe.file.resolvePath(['model'], recipe.model);
  expect(pathIn(pointsOf(['model: [a.onnx]']))).toBe(resolve('folder/a.onnx'));
  expect(pathIn(pointsOf(['model: [a.onnx]'], 'sweep.model=[b.onnx]'))).toBe(resolve('b.onnx'));
});

test.each([
  [
    ['stages.1.codebook.weights:', '  - 4', '  - 1'],
    /a.yaml:9: stages.1.codebook.weights: .*point weights=1\)/,
  ],
  [['stages.1.codebook.wieghts: [4]'], /a.yaml:7: unknown key "wieghts"; did you mean "weights"/],
  [['stages.5.codebook.weights: [4]'], /a.yaml:7: stages has the items 0 to 1/],
  [['seed: 3'], /a.yaml:7: the sweep needs a list of values for seed/],
  [['seed: []'], /needs a list/],
  [['cases: [3]'], /cases must be a list of mappings/],
  [['seed: [1]', 'cases: [{ seed: 2 }]'], /a.yaml:8: seed is both in a case and in the grid/],
  [[...'abcde'].map((key) => `${key}: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]`), /has 100,000 points/],
])('%j is refused', (sweep, message) => expect(() => pointsOf(sweep)).toThrow(message));

test('the front is what an exhaustive comparison leaves', () => {
  const standing = fc.record({ bytes: fc.nat(5), validationAccuracy: fc.nat(5) });
  const matches = fc.property(fc.uniqueArray(standing, { minLength: 1, selector: JSON.stringify }), (all) => {
    const beats = (a, b) => a !== b && a.bytes <= b.bytes && a.validationAccuracy >= b.validationAccuracy;
    const left = all
      .filter((point) => !all.some((other) => beats(other, point)))
      .sort((a, b) => a.bytes - b.bytes);
    expect(frontOf(all).map((index) => all[index])).toEqual(left);
    expect(all[bestOf(all)]).toBe(left.at(-1));
  });
  fc.assert(matches, { seed: 1 });
});

test('a point that missed its budget is chosen last', () => {
  expect(
    bestOf([
      { bytes: 1, validationAccuracy: 1, missedBudget: 'by far' },
      { bytes: 2, validationAccuracy: 0 },
    ]),
  ).toBe(1);
});

test.each([Uint8Array, Float32Array])(
  'another split of the same samples sends only the new ones',
  (Values) => {
    const samplesOf = (ids) => ({
      shape: [1, 1, 100],
      values: Values.from(ids.flatMap((id) => Array(100).fill(id))),
      labels: Int32Array.from(ids),
    });
    const blobs = new Blobs();
    const bank = new SampleBank(blobs);
    const splits = [samplesOf([1, 2, 2, 3]), samplesOf([3, 4, 1])];
    const sent = splits.map((samples) => bank.send(samples));
    expect(sent.map((samples) => receiveSamples(samples, blobs))).toEqual(splits);
    expect(sent[1].stores.map((name) => blobs.get(name).length / 100 / Values.BYTES_PER_ELEMENT)).toEqual([
      3, 1,
    ]);
  },
);
