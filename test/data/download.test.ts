import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { pack } from 'tar-stream';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { silent } from '../../src/base/progress.ts';
import { findDataFile, obtainFile } from '../../src/data/download.ts';
import { obtainFolder } from '../../src/data/unpack.ts';
import { fileWith, folderWith } from './files.ts';

// As in an installed package, so that nothing lands in the checkout's datasets/.
vi.mock('../../src/base/files.ts', async (original) => ({
  ...(await original()),
  packagePath: () => 'no-checkout',
}));
afterEach(() => vi.unstubAllEnvs());

const CONTENT = Buffer.from('a small data set');
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

async function setUp(answer, files = {}) {
  const server = createServer((_, response) => answer(response));
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => server.close().closeAllConnections());
  const folder = folderWith({ '.keep': '', ...files });
  const cache = folderWith({ '.keep': '' });
  vi.stubEnv('NETPRESS_DATA', folder);
  vi.stubEnv('XDG_CACHE_HOME', cache);
  vi.stubEnv('no_proxy', '127.0.0.1');
  const file = {
    name: 'set/data.bin',
    url: `http://127.0.0.1:${server.address().port}/data.bin`,
    sha256: sha256(CONTENT),
  };
  return { server, folder, cache, file };
}

test('downloads once, with progress', async () => {
  const answer = vi.fn((response) => response.end(CONTENT));
  const { folder, file } = await setUp(answer);
  const task = { update: vi.fn(), finish: vi.fn() };
  const start = vi.fn(() => task);
  expect(await obtainFile(file, { ...silent, start })).toEqual(CONTENT);
  expect(await obtainFile(file)).toEqual(CONTENT);
  expect(answer).toHaveBeenCalledOnce();
  expect(readFileSync(join(folder, file.name))).toEqual(CONTENT);
  expect([start.mock.lastCall[1], task.update.mock.lastCall[0]]).toEqual([16, 16]);
  expect(task.finish).toHaveBeenCalledOnce();
});

test.each([
  ['an error', (response) => response.writeHead(404).end(), /answered 404/],
  ['other content', (response) => response.end('<html>'), /wrong checksum/],
  [
    'half of it',
    (response) =>
      response.writeHead(200, { 'content-length': 16 }).write('a small', () => response.destroy()),
    /closed/,
  ],
])('keeps nothing when the server sends %s', async (_, answer, cause) => {
  const { folder, file } = await setUp(answer);
  await expect(obtainFile(file)).rejects.toThrow(cause);
  expect(readdirSync(folder)).toEqual(['.keep']);
});

test('offline, says which file to put where', async () => {
  const { server, folder, file } = await setUp(() => {});
  await new Promise((resolve) => server.close(resolve));
  const error = await obtainFile(file).catch((failure) => failure);
  expect(error.name).toBe('InputError');
  expect(error.message).toContain(file.url);
  expect(error.message).toContain(`save it as ${join(folder, file.name)}`);
});

test('uses the cache where $NETPRESS_DATA cannot be written', async () => {
  const { cache, file } = await setUp((response) => response.end(CONTENT));
  vi.stubEnv('NETPRESS_DATA', join(fileWith('file', ''), 'below'));
  await obtainFile(file);
  expect(findDataFile(file.name)).toBe(join(cache, 'netpress', 'datasets', file.name));
});

test('refuses a damaged copy and leaves it in place', async () => {
  const { folder, file } = await setUp(() => {}, { 'set/data.bin': 'a small' });
  await expect(obtainFile(file)).rejects.toThrow(/data.bin has the wrong checksum/);
  expect(existsSync(join(folder, file.name))).toBe(true);
});

test('takes any gzip of the right content', async () => {
  const zipped = gzipSync(CONTENT, { level: 0 });
  const { file } = await setUp((response) => response.end(zipped));
  expect(await obtainFile({ ...file, checkUnzipped: true })).toEqual(zipped);
});

test('unpacks an archive that the user put there', async () => {
  const tar = pack();
  tar.entry({ name: 'batches', type: 'directory' });
  tar.entry({ name: 'batches/one.bin' }, CONTENT);
  tar.finalize();
  const archive = gzipSync(await buffer(tar));
  const answer = vi.fn();
  const { folder, file } = await setUp(answer, { 'set.tar.gz': archive });
  const unpacked = await obtainFolder('batches', { ...file, name: 'set.tar.gz', sha256: sha256(archive) });
  expect(readFileSync(join(unpacked, 'one.bin'))).toEqual(CONTENT);
  expect(readdirSync(folder).sort()).toEqual(['.keep', 'batches', 'set.tar.gz']);
  expect(answer).not.toHaveBeenCalled();
});

test('goes through the proxy that the environment names, unless the host is exempt', async () => {
  const { file } = await setUp((response) => response.end(CONTENT));
  const tunnels = [];
  const proxy = createServer().on('connect', (request, client) => {
    tunnels.push(request.url);
    const server = connect(Number(new URL(file.url).port), '127.0.0.1', () =>
      client.write('HTTP/1.1 200 OK\r\n\r\n'),
    );
    pipeline(client, server, client, () => {});
  });
  await new Promise((resolve) => proxy.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => proxy.close().closeAllConnections());
  vi.stubEnv('http_proxy', `http://127.0.0.1:${proxy.address().port}`);
  for (const exempt of ['', '127.0.0.1']) {
    vi.stubEnv('no_proxy', exempt);
    expect(await obtainFile({ ...file, name: `set/${exempt}.bin` })).toEqual(CONTENT);
    expect(tunnels).toEqual([new URL(file.url).host]);
  }
});
