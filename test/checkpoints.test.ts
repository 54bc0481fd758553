// The files in checkpoints/ keep the sizes and the test counts that the docs give.
import { readdirSync, statSync } from 'node:fs';
import { expect, it } from 'vitest';
import { packagePath } from '../src/base/files.ts';
import { evaluate } from '../src/index.ts';
import { openModel } from '../src/model/open.ts';
import { bundledRecipes } from '../src/recipe/recipe.ts';
import { realData } from './support.ts';

const FILES = readdirSync(packagePath('checkpoints')).filter((name) => name !== 'README.md');

it.each(FILES)('%s opens, and is named after a recipe', async (name) => {
  expect((await openModel(packagePath('checkpoints', name))).network.outputs).toBe(10);
  expect(bundledRecipes().map((recipe) => recipe.name)).toContain(name.split('.')[0]);
});

it.for([
  ['mnist-lenet300-tiny', 3623, 9856],
  ['mnist-lenet5-tiny', 1418, 9924],
  ['cifar10-resnet8-tiny', 20_001, 8672],
  ['cifar10-cdlm', 34_288, 8682],
  ['mnist-all-methods', 11_413, 9923],
  ['cifar10-all-methods', 23_380, 8235],
])('%s has %i bytes and gets %i right', async ([name, bytes, correct], context) => {
  const [data] = name.split('-');
  if (data === 'cifar10') realData(context, 'cifar-10-batches-bin');
  const file = packagePath('checkpoints', `${name}.press`);
  expect([statSync(file).size, (await evaluate(file, { data })).correct]).toEqual([bytes, correct]);
});
