import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { YamlFile } from '../../src/base/yaml.ts';
import { scratchFolder } from '../support.ts';

const parse = (text) => new YamlFile('a.yaml', text);
const lines = (count, line) => Array.from({ length: count }, (_, index) => line(index)).join('\n');
const nested = (depth, inner = '') => `${'['.repeat(depth)}${inner}${']'.repeat(depth)}`;

test.each([
  ['nesting', nested(65), 'a.yaml:1: it is nested more than 64'],
  ['nesting past the stack', nested(10_000), 'nested more than 64'],
  ['nesting through aliases', `a: &a ${nested(40)}\nb: ${nested(40, '*a')}`, 'a.yaml:2: it is nested'],
  [
    'doubling aliases',
    `a0: &a0 1\n${lines(40, (n) => `a${n + 1}: &a${n + 1} [*a${n}, *a${n}]`)}`,
    'more than 1,000,000 values',
  ],
  [
    'doubling merges',
    `a0: &a0 {x: 1}\n${lines(30, (n) => `a${n + 1}: &a${n + 1} {<<: [*a${n}, *a${n}]}`)}`,
    'more than 1,000,000 values',
  ],
  ['too many aliases', `- &a 1\n${lines(1001, () => '- *a')}`, 'a.yaml:1002: it has more than 1,000 aliases'],
  ['an alias inside its anchor', 'a: &a [*a]', '*a needs a complete &a'],
  ['a repeated key', 'a: 1\nb: 2\na: 3', 'a.yaml:3: the key a is given twice'],
])('%s is refused', (_, text, message) => expect(() => parse(text)).toThrow(message));

test('what is just within the limits is read', () => {
  expect(JSON.stringify(parse(nested(64)).get())).toBe(nested(64));
  expect(parse(`- &a { x: 1 }\n${lines(1000, () => '- { <<: *a }')}`).get([1000, 'x'])).toBe(1);
});

test('a file may have 1 MiB', () => {
  const path = join(scratchFolder(), 'a.yaml');
  writeFileSync(path, 'a: 1 #'.padEnd(2 ** 20, 'x'));
  expect(new YamlFile(path).get()).toEqual({ a: 1 });
  writeFileSync(path, 'a: 1 #'.padEnd(2 ** 20 + 1, 'x'));
  expect(() => new YamlFile(path)).toThrow('up to 1 MiB');
});

test('--set changes one use of an anchor, and keeps its other keys', () => {
  const file = parse('a: &shared { x: 1, y: 2 }\nb: *shared\nc: *shared');
  file.set('a.x=3');
  file.set('b.y=4');
  expect(file.get()).toEqual({ a: { x: 3, y: 2 }, b: { x: 1, y: 4 }, c: { x: 1, y: 2 } });
});

test('--set does not drop a short form in silence, and stays within the file', () => {
  const file = parse('distill: teacher.press');
  expect(() => file.set('distill.weight=1')).toThrow('distill is just teacher.press');
  file.set('__proto__.x=1');
  expect([{}.x, Object.keys(file.get())]).toEqual([undefined, ['distill', '__proto__']]);
});
