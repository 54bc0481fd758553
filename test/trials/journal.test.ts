import { appendFileSync, cpSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runTrials } from '../../src/trials/runner.ts';
import { scratchFolder } from '../support.ts';
import { campaignOf, scaling } from './kinds.ts';
import { expectRows, launchChild, logged, until } from './support.ts';

const factorsIn = (log) => logged(log, 'run').map(([, , factor]) => factor);

test('after Ctrl-C the same command goes on, and then leaves nothing in the cache', async () => {
  const folder = scratchFolder();
  const log = join(folder, 'log');
  const orders = [
    { campaign: [log, 12, 50], options: { threads: 1, journal: true } },
    { XDG_CACHE_HOME: folder },
  ];
  const first = launchChild(...orders);
  await until(() => factorsIn(log).length >= 4);
  await first.kill('SIGINT');
  const begun = factorsIn(log);
  expect(await launchChild(...orders).ended).toEqual([0, null]);
  const later = factorsIn(log).slice(begun.length);
  expect(later[0]).toBeGreaterThanOrEqual(begun.at(-1));
  expect(new Set(factorsIn(log)).size).toBe(12);
  expect(readdirSync(join(folder, 'netpress', 'journals'))).toEqual([]);
});

test('shards from different folders merge, and a missing one is made up', async () => {
  const [folder, other] = [scratchFolder(), scratchFolder()];
  const log = join(folder, 'log');
  const part = await runTrials(scaling, campaignOf(log, 7), { shard: '2/3', journal: other });
  expect(part.map(({ trial }) => trial.factor)).toEqual([1, 4]);
  await runTrials(scaling, campaignOf(log, 7), { shard: '1/3', journal: folder });
  cpSync(other, folder, { recursive: true });
  const campaign = campaignOf(log, 7);
  expectRows(await runTrials(scaling, campaign, { journal: folder }), campaign);
  expect(factorsIn(log)).toEqual([1, 4, 0, 3, 6, 2, 5]);
});

test('a torn line or a damaged blob costs its own trial alone, and another setting shares nothing', async () => {
  const journal = scratchFolder();
  const log = join(scratchFolder(), 'log');
  const [, { row }] = await runTrials(scaling, campaignOf(log, 3), { journal });
  const folder = join(journal, readdirSync(journal)[0]);
  writeFileSync(join(folder, row.scaled), 'damaged');
  appendFileSync(
    join(
      folder,
      readdirSync(folder).find((file) => file.endsWith('.jsonl')),
    ),
    '{"trial":"',
  );
  for (const pause of [0, 0, 1]) {
    const campaign = campaignOf(log, 4, pause);
    expectRows(await runTrials(scaling, campaign, { journal }), campaign);
  }
  expect(factorsIn(log)).toEqual([0, 1, 2, 1, 3, 0, 1, 2, 3]);
});

test.each(['0/8', '9/8', '2', 'a/b'])('the shard %s is refused', async (shard) => {
  await expect(runTrials(scaling, campaignOf('', 1), { shard })).rejects.toThrow('from 1/8 to 8/8');
});

test('a journal that cannot be written is refused before any trial', async () => {
  const log = join(scratchFolder(), 'log');
  writeFileSync(log, '');
  await expect(runTrials(scaling, campaignOf(log, 1), { journal: log })).rejects.toThrow(/^cannot write /);
  expect(factorsIn(log)).toEqual([]);
});
