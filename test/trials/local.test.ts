import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runTrials } from '../../src/trials/runner.ts';
import { scratchFolder } from '../support.ts';
import { campaignOf, scaling } from './kinds.ts';
import { expectRows, logged } from './support.ts';

test('a short campaign loads once, here, with every thread for the kernels', async () => {
  const log = join(scratchFolder(), 'log');
  const campaign = campaignOf(log, 6);
  expectRows(await runTrials(scaling, campaign, { threads: 4 }), campaign);
  expect(logged(log, 'load').map(([, , threads]) => threads)).toEqual([4]);
});

test('a long campaign moves to threads, which load once each, and runs every trial once', async () => {
  const log = join(scratchFolder(), 'log');
  const campaign = campaignOf(log, 40, 80);
  expectRows(await runTrials(scaling, campaign, { threads: 2 }), campaign);
  expect(logged(log, 'load').map(([, , threads]) => threads)).toEqual([2, 1, 1]);
  expect(logged(log, 'run')).toHaveLength(40);
});

test('a trial that would not survive the journey is refused before any runs', async () => {
  const log = join(scratchFolder(), 'log');
  const campaign = campaignOf(log, 3);
  campaign.trials[2].factor = Number.NaN;
  await expect(runTrials(scaling, campaign)).rejects.toThrow('trial.factor is not valid');
  expect(logged(log, 'run')).toEqual([]);
});
