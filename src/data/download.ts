// Where named files (data sets, multiplier tables) are looked up, and how a missing one is fetched.
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { InputError } from '../base/errors.ts';
import { cachePath, isWritable, packagePath, readWhole, writeWhole } from '../base/files.ts';
import { type Progress, silent } from '../base/progress.ts';
import { gunzip } from './memory.ts';

export interface RemoteFile {
  /** Its path inside a data folder. */
  name: string;
  url: string;
  sha256: string;
  /** Whether the checksum is that of the content: mirrors gzip the same content into different bytes. */
  checkUnzipped?: boolean;
}

const STALL_SECONDS = 30;
const MOST_BYTES = 2 ** 30;

/** In the order of search. */
function dataFolders(): string[] {
  const chosen = process.env.NETPRESS_DATA;
  const isCheckout = existsSync(packagePath('datasets', 'README.md'));
  return [
    ...(chosen ? [resolve(chosen)] : []),
    ...(isCheckout ? [packagePath('datasets')] : []),
    cachePath('datasets'),
  ];
}

/** The first of `names` that a data folder holds. */
export function findDataFile(...names: string[]): string | undefined {
  return dataFolders()
    .flatMap((folder) => names.map((name) => join(folder, name)))
    .find((path) => existsSync(path));
}

/** Where new files go: a shared $NETPRESS_DATA is often read-only. */
export function writableDataFolder(): string {
  const folder = dataFolders().find(isWritable);
  if (folder) return folder;
  throw new InputError(
    `cannot write to ${dataFolders().join(' or ')}; set NETPRESS_DATA to a writable folder`,
  );
}

/** The checked bytes of a file, from a data folder or else from the network, which leaves a copy. */
export async function obtainFile(file: RemoteFile, progress: Progress = silent): Promise<Uint8Array> {
  const found = findDataFile(file.name);
  if (found) {
    const bytes = readWhole(found);
    if (isIntact(bytes, file)) return bytes;
    throw new InputError(`${found} has the wrong checksum; delete it, or replace it with ${file.url}`);
  }
  const target = join(writableDataFolder(), file.name);
  const failure = (cause: string): InputError =>
    new InputError(`cannot download ${file.url}: ${cause}. Fetch it another way and save it as ${target}`);
  const bytes = await download(file, progress).catch((error) => {
    throw failure(causeOf(error));
  });
  if (!isIntact(bytes, file)) throw failure('what arrived has the wrong checksum');
  writeWhole(target, bytes);
  return bytes;
}

function isIntact(bytes: Uint8Array, file: RemoteFile): boolean {
  try {
    const content = file.checkUnzipped ? gunzip(file.name, bytes) : bytes;
    return createHash('sha256').update(content).digest('hex') === file.sha256;
  } catch {
    return false;
  }
}

async function download(file: RemoteFile, progress: Progress): Promise<Uint8Array> {
  // Node's own fetch ignores HTTPS_PROXY, HTTP_PROXY and NO_PROXY.
  const { EnvHttpProxyAgent, fetch } = await import('undici');
  const dispatcher = new EnvHttpProxyAgent();
  const abort = new AbortController();
  const giveUp = (): void => abort.abort(new Error(`no answer for ${STALL_SECONDS} seconds`));
  const watchdog = setTimeout(giveUp, STALL_SECONDS * 1000);
  try {
    const response = await fetch(file.url, { signal: abort.signal, dispatcher });
    if (!response.ok || !response.body) throw new Error(`the server answered ${response.status}`);
    const task = progress.start(`download ${file.name}`, Number(response.headers.get('content-length')));
    const chunks: Uint8Array[] = [];
    let received = 0;
    const collect = (chunk: Uint8Array): void => {
      watchdog.refresh();
      chunks.push(chunk);
      received += chunk.length;
      if (received > MOST_BYTES) throw new Error('it is larger than the limit of 1 GiB');
      task.update(received, `${(received / 1e6).toFixed(1)} MB`);
    };
    await response.body.pipeTo(new WritableStream({ write: collect })).finally(() => task.finish());
    return Buffer.concat(chunks);
  } finally {
    clearTimeout(watchdog);
    abort.abort();
    await dispatcher.destroy();
  }
}

/** `fetch` hides the reason behind "fetch failed". */
function causeOf(error: NodeJS.ErrnoException): string {
  return error.cause instanceof Error ? causeOf(error.cause) : error.message || String(error.code);
}
