// Files that releases wrote. Never remake them or their records: add a file when a format gains a feature.
import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { packagePath } from '../../src/base/files.ts';
import { CODECS } from '../../src/format/codecs/codecs.ts';
import { splitSections, TAGS } from '../../src/format/container.ts';
import { VOTER_BUILDS } from '../../src/format/schedule.ts';
import { OPERATIONS } from '../../src/ops/operations.ts';
import { CONSTRAINTS } from '../../src/train/constraints/constraints.ts';
import { contentsOf } from './contents.ts';

const pathOf = (name) => packagePath('test', 'frozen', name);
const recordOf = (name) => JSON.parse(readFileSync(`${pathOf(name)}.json`, 'utf8'));
const named = (ending) =>
  readdirSync(pathOf('.'), { recursive: true }).filter((name) => name.endsWith(ending));
const [FILES, CHECKPOINTS] = [named('.press'), named('.safetensors')];

test.each(FILES)('%s gives its very logits', async (name) => {
  expect(await contentsOf(pathOf(name))).toEqual(recordOf(name));
});

// Float sums differ in their last bits between instruction sets.
test.each(CHECKPOINTS)('%s gives its logits', async (name) => {
  const { logits, facts } = recordOf(name);
  expect(await contentsOf(pathOf(name))).toEqual({
    logits: logits.map((logit) => expect.closeTo(logit, 3)),
    facts,
  });
});

test('every codec, operation, section, voter and constraint is in a frozen file', () => {
  const held = new Set([
    ...[...FILES, ...CHECKPOINTS].flatMap((name) => recordOf(name).facts.join(' ').split(' ')),
    ...FILES.flatMap((name) => Object.keys(splitSections(readFileSync(pathOf(name))))),
  ]);
  const features = [
    ...CODECS.map(({ name }) => `format=${name}`),
    ...OPERATIONS.filter(({ code }) => code !== undefined).map(({ op }) => op),
    ...TAGS,
    ...VOTER_BUILDS.map((build) => `voter=${build}`),
    ...CONSTRAINTS.map(({ name }) => `constraint=${name}`),
  ];
  expect(features.filter((feature) => !held.has(feature))).toEqual([]);
});
