import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { Queue } from 'bullmq';
import { expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../bench/free-port.ts';
import { codeVersion } from '../../src/base/code-version.ts';
import { InputError } from '../../src/base/errors.ts';
import { silent } from '../../src/base/progress.ts';
import { keyOf, nameOf } from '../../src/trials/blobs.ts';
import { blobKey, campaignKey, download, PREFIX, queueName, upload } from '../../src/trials/protocol.ts';
import { connect, parseAddress } from '../../src/trials/redis.ts';
import { runTrials } from '../../src/trials/runner.ts';
import { serve } from '../../src/trials/serve.ts';
import { runQueued } from '../../src/trials/submit.ts';
import { scratchFolder } from '../support.ts';
import { campaignOf, scaling } from './kinds.ts';
import { expectRows, inBackground, launchChild, logged, notebook, startRedis, until } from './support.ts';

const QUICK = { threads: 1, lockMilliseconds: 1500 };
const startWorker = (redis) =>
  inBackground((signal) => serve([scaling], { ...QUICK, redis, signal, progress: silent }));
const failureOf = (promise) => promise.then(expect.unreachable, (error) => error);

async function client(url) {
  const redis = await connect(parseAddress(url));
  onTestFinished(() => redis.disconnect());
  return redis;
}

test('two workers give exactly the local rows, and load once each', async (context) => {
  const { port } = await startRedis(context, ['--requirepass', 'se/c#r@t']);
  const redis = `redis://:se%2Fc%23r@t@127.0.0.1:${port}/3`;
  const log = join(scratchFolder(), 'log');
  const { notes, progress } = notebook();
  const campaign = campaignOf(log, 20, 30);
  const queued = runTrials(scaling, campaign, { redis, progress });
  await until(() => notes.length > 0);
  expect(notes).toEqual([
    expect.stringContaining(`no worker of netpress ${codeVersion()} is at redis://127.0.0.1:${port}/3;`),
  ]);
  const workers = [startWorker(redis), startWorker(redis)];
  const finished = await queued;
  const counts = await Promise.all(workers.map((stop) => stop()));
  expect(Math.min(...counts)).toBeGreaterThan(0);
  expect([counts[0] + counts[1], logged(log, 'load').length]).toEqual([20, 2]);
  expectRows(finished, campaign);
  expect(finished).toEqual(await runTrials(scaling, campaignOf(log, 20, 30), { threads: 1 }));
});

test('killing a worker, the submitter and Redis in turn loses and doubles nothing', async (context) => {
  const { url: redis, restart } = await startRedis(context);
  const journal = scratchFolder();
  const log = join(journal, 'log');
  const runs = () => logged(log, 'run');
  const more = (count, before = runs().length) => until(() => runs().length >= before + count);
  const doomed = launchChild({ serving: { ...QUICK, redis } });
  const submitter = launchChild({ campaign: [log, 60, 100], options: { redis, journal } });
  await more(4);
  await submitter.kill();
  await more(3);
  await doomed.kill();

  const campaign = campaignOf(log, 60, 100);
  const { notes, progress } = notebook();
  const updates = [];
  progress.start = () => ({ update: (done) => updates.push(done), finish() {} });
  const resumed = runTrials(scaling, campaign, { redis, journal, progress });
  const interrupted = runs().at(-1)[2];
  startWorker(redis);
  // Only a lapsed lock can bring back the trial that the dead worker held.
  await until(() => runs().some(([pid, , factor]) => pid === process.pid && factor <= interrupted + 1));
  await restart();

  const finished = await resumed;
  expectRows(finished, campaign);
  const recalled = finished.filter((entry) => entry.recalled).length;
  expect(recalled).toBeGreaterThan(0);
  expect(updates).toEqual(Array.from({ length: 60 - recalled }, (_, index) => index + 1));
  // Only what was under way at a death is run again.
  expect(runs().length).toBeLessThanOrEqual(60 + 4);
  expect(notes).toContain(`Lost Redis at ${redis}; waiting for it to come back.`);
});

test('a worker runs only kinds that it knows, on values that their schemas allow', async (context) => {
  const { url: redis } = await startRedis(context);
  const log = join(scratchFolder(), 'log');
  startWorker(redis);
  const submit = (kind, trial) =>
    failureOf(runTrials({ ...scaling, ...kind }, { ...campaignOf(log, 0), trials: [trial] }, { redis }));
  expect((await submit({ name: 'other' }, { factor: 1 })).message).toMatch(/unknown kind of trial "other"/);
  expect((await submit({ trial: scaling.trial.loose() }, { factor: 1, out: 'x' })).message).toMatch(
    /trial is not valid/,
  );
  expect(logged(log, 'run')).toEqual([]);
  expect(await submit({}, { factor: -1 })).toEqual(new InputError('the factor -1 is negative'));
});

test('a trial that failed while no submitter was there gets another try', async (context) => {
  const { url: redis } = await startRedis(context);
  const campaign = campaignOf(join(scratchFolder(), 'log'), 1);
  const options = { connection: await client(redis), prefix: PREFIX };
  const jobId = `${keyOf([codeVersion(), scaling.name, campaign.setting])}-${keyOf(campaign.trials[0])}`;
  const queue = new Queue(queueName(), options);
  await queue.add(scaling.name, 'not a job', { jobId });
  startWorker(redis);
  await until(() => queue.getCompletedCount());
  expectRows(await runTrials(scaling, campaign, { redis }), campaign);
  expect(await queue.getCompletedCount()).toBe(0);
});

test('the submitter gives up when no worker comes, and when Redis stays away', async (context) => {
  const { url, stop } = await startRedis(context);
  const { setting, trials, blobs } = campaignOf('', 1);
  const work = {
    kind: scaling,
    key: keyOf(1),
    setting,
    trials: [{ key: 'a', trial: trials[0] }],
    context: { blobs, progress: silent },
  };
  await expect(runQueued(work, url, 600)).rejects.toThrow(/^no worker of netpress/);
  const redis = await client(url);
  await redis.flushall();
  const failure = failureOf(runQueued(work, url, 1200));
  await until(() => redis.exists(campaignKey(work.key)));
  await stop();
  expect((await failure).message).toBe(`Redis at ${url} has stopped answering`);
});

test('a blob travels in chunks and once, and a damaged one is not believed', async (context) => {
  const redis = await client((await startRedis(context)).url);
  const content = new Uint8Array(5_000_000).fill(7, 4_500_000);
  const name = nameOf(content);
  for (let time = 0; time < 2; time++) await upload(redis, name, content);
  expect(await redis.info('commandstats')).toContain('cmdstat_hset:calls=3,');
  expect(Buffer.compare(await download(redis, name), content)).toBe(0);
  await redis.hset(blobKey(name), 1, 'other');
  expect(await download(redis, name)).toBeUndefined();
  expect(await redis.exists(blobKey(name))).toBe(0);
});

test('what is wrong with a server is told at once, without the password', async (context) => {
  const { port } = await startRedis(context, ['--requirepass', 'right', '--maxmemory', 1]);
  const problems = [
    [
      `redis://:hunter2@127.0.0.1:${await freePort()}`,
      /^cannot reach Redis at redis:..127.0.0.1:\d+: nothing is listening/,
    ],
    [`redis://:hunter2@127.0.0.1:${port}`, /the password is wrong/],
    [`redis://127.0.0.1:${port}`, /wants a password/],
    [`redis://:right@127.0.0.1:${port}/99`, /DB index/],
    [`redis://:right@127.0.0.1:${port}`, /refuses: OOM/],
  ];
  for (const [redis, problem] of problems) {
    const error = await failureOf(runTrials(scaling, campaignOf('', 1), { redis }));
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toMatch(problem);
    expect(error.message).not.toMatch(/hunter2|right/);
  }
});

test.each([
  '',
  'redis://',
  'host:6379',
  'http://:hunter2@host',
  'redis://user:12/hunter2@host',
  'redis://:hunter2%@host',
  'redis://host?password=hunter2',
])('the URL "%s" is refused and not repeated', (url) =>
  expect(() => parseAddress(url)).toThrow(/^the Redis URL must read (?!.*hunter2)/),
);

test('TLS works with a trusted certificate, and with no other', async (context) => {
  const folder = scratchFolder();
  const [key, certificate] = [join(folder, 'key'), join(folder, 'certificate')];
  const request =
    'req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=test -addext subjectAltName=IP:127.0.0.1';
  const { status } = spawnSync('openssl', [...request.split(' '), '-keyout', key, '-out', certificate]);
  context.skip(status !== 0, 'openssl is not installed');
  const port = await freePort();
  const { url } = await startRedis(context, [
    '--tls-port',
    port,
    '--tls-cert-file',
    certificate,
    '--tls-key-file',
    key,
    '--tls-auth-clients',
    'no',
  ]);
  const redis = `rediss://127.0.0.1:${port}`;
  await expect(connect(parseAddress(redis))).rejects.toThrow(/self.signed certificate/);
  launchChild({ serving: { ...QUICK, redis } }, { NODE_EXTRA_CA_CERTS: certificate });
  const campaign = campaignOf(join(folder, 'log'), 3);
  expectRows(await runTrials(scaling, campaign, { redis: url }), campaign);
});
