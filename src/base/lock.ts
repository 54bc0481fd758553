// Keeps two runs off one folder or file. Each run leaves a claim and then looks for others, so of two that
// start together at least one sees the other. A claim lapses with its process.

import { randomUUID } from 'node:crypto';
import { readdirSync, readFileSync, rmSync, statSync, utimesSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { canonicalPath } from './call.ts';
import { InputError } from './errors.ts';
import { cachePath, isWritable, writeWhole } from './files.ts';
import { checkOutputPath } from './output-path.ts';

const CLAIM = /^\.lock-[\da-f-]+$/;
const RENEW_MILLISECONDS = 5000;
/** Another machine's process cannot be asked, and here its number may have gone to a new one. */
const LAPSE_MILLISECONDS = { elsewhere: 60_000, here: 3_600_000 };

interface Claim {
  host: string;
  pid: number;
  part?: string;
}

const held = new Set<string>();

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}

function liveClaim(folder: string, name: string): Claim | undefined {
  const path = join(folder, name);
  try {
    const claim: Claim = JSON.parse(readFileSync(path, 'utf8'));
    const age = Date.now() - statSync(path).mtimeMs;
    if (claim.host !== hostname()) return age < LAPSE_MILLISECONDS.elsewhere ? claim : undefined;
    if (claim.pid === process.pid) return held.has(name) ? claim : undefined;
    return isRunning(claim.pid) && age < LAPSE_MILLISECONDS.here ? claim : undefined;
  } catch {
    return undefined;
  }
}

/** Also clears away the claims that have lapsed. */
function rivalOf(folder: string, own: string, part?: string): Claim | undefined {
  for (const name of readdirSync(folder).filter((file) => CLAIM.test(file) && file !== own)) {
    const rival = liveClaim(folder, name);
    if (!rival) rmSync(join(folder, name), { force: true });
    else if (!part || !rival.part || rival.part === part) return rival;
  }
  return undefined;
}

function renew(path: string): void {
  try {
    utimesSync(path, new Date(), new Date());
  } catch {
    // The run's own writes will say what is wrong with the folder.
  }
}

interface Staked {
  rival?: Claim;
  release(): void;
}

function stake(folder: string, part?: string): Staked {
  const name = `.lock-${randomUUID()}`;
  const path = join(folder, name);
  writeWhole(path, JSON.stringify({ host: hostname(), pid: process.pid, part } satisfies Claim));
  held.add(name);
  const renewal = setInterval(renew, RENEW_MILLISECONDS, path).unref();
  const release = (): void => {
    clearInterval(renewal);
    held.delete(name);
    rmSync(path, { force: true });
  };
  return { rival: rivalOf(folder, name, part), release };
}

async function holding<T>(
  { rival, release }: Staked,
  kind: 'folder' | 'file',
  path: string,
  action: () => Promise<T>,
): Promise<T> {
  try {
    if (!rival) return await action();
    const where =
      rival.host === hostname()
        ? ''
        : ` on ${rival.host}; if that has ended, the ${kind} is free within a minute`;
    throw new InputError(
      `another run is using the ${kind} ${path} (process ${rival.pid}${where}); wait for it, or choose another ${kind}`,
    );
  } finally {
    release();
  }
}

/** Runs `action` as the folder's only user. Runs that name different parts of a whole may share it. */
export async function withFolderLock<T>(folder: string, action: () => Promise<T>, part?: string): Promise<T> {
  if (!isWritable(folder)) throw new InputError(`cannot write to the folder ${folder}`);
  return holding(stake(folder, part), 'folder', folder, action);
}

/**
 * Checks that a file can be written, and runs `action` as this user's only writer of it on this machine.
 * The claim is in the cache, so that an interrupted run leaves nothing beside the file.
 */
export async function withFileLock<T>(path: string, action: () => Promise<T>): Promise<T> {
  checkOutputPath(path);
  let staked: Staked;
  try {
    staked = stake(cachePath('locks'), `${hostname()}:${canonicalPath(path)}`);
  } catch {
    // Without a cache to write to, the file is still written whole.
    return action();
  }
  return holding(staked, 'file', path, action);
}
