import { expect, test } from 'vitest';
import { codeVersion, digestOfFolder } from '../../src/base/code-version.ts';
import { cpuQuota } from '../../src/base/cores.ts';
import { unknownName } from '../../src/base/errors.ts';
import { formatWait } from '../../src/cli/progress.ts';
import { folderWith } from '../data/files.ts';

// The files are as the kernel's documentation of control groups gives them.
test.each([
  [1.5, '0::/', { 'cpu.max': '150000 100000\n' }],
  [2, '0::/pod/app', { 'pod/cpu.max': '200000 100000\n', 'pod/app/cpu.max': 'max 100000\n' }],
  [
    3,
    '5:cpuset:/x\n4:cpu,cpuacct:/docker/1f',
    { 'cpu,cpuacct/cpu.cfs_quota_us': '300000\n', 'cpu,cpuacct/cpu.cfs_period_us': '100000\n' },
  ],
  [Infinity, '4:cpu:/', { 'cpu/cpu.cfs_quota_us': '-1\n', 'cpu/cpu.cfs_period_us': '100000\n' }],
  [Infinity, '', {}],
])('the quota is %d cores under %j', (cores, groups, files) => {
  const limits = Object.entries(files).map(([name, text]) => [`sys/fs/cgroup/${name}`, text]);
  expect(cpuQuota(folderWith({ 'proc/self/cgroup': groups, ...Object.fromEntries(limits) }))).toBe(cores);
});

test('the version of the code changes with any of its files', () => {
  const digests = [
    { 'a/b.js': '1' },
    { 'a/b.js': '1', 'c.txt': '' },
    { 'a/b.js': '2' },
    { 'a/c.js': '1' },
  ].map((files) => digestOfFolder(folderWith(files), /\.js$/));
  expect(digests.map((each) => each === digests[0])).toEqual([true, true, false, false]);
  expect(codeVersion()).toMatch(/^\d+\.\d+\.\d+\+[\da-f]{12}$/);
});

test('a wait never has sixty seconds or minutes', () => {
  expect([0, 59.6, 359.7, 3599.9, 7260].map(formatWait)).toEqual(['0s', '1m0s', '6m0s', '1h0m', '2h1m']);
});

test('only a near name is suggested', () => {
  const known = ['prune', 'quantize', 'train'];
  expect(
    ['prnue', 'quant', 'Train', 'distill', 'x'].map(
      (name) => /did you mean "(\w+)"/.exec(unknownName('stage', name, known))?.[1],
    ),
  ).toEqual(['prune', 'quantize', 'train', undefined, undefined]);
});
