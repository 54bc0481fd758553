// Keeps two runs out of one folder. Each run leaves a claim there and then looks for others, so of two that
// start together at least one sees the other. A claim lapses with its process.
import { randomUUID } from 'node:crypto';
import { readdirSync, readFileSync, rmSync, statSync, utimesSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { InputError } from './errors.ts';
import { isWritable, writeWhole } from './files.ts';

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

function refuseRivals(folder: string, own: string, part?: string): void {
  for (const name of readdirSync(folder).filter((file) => CLAIM.test(file) && file !== own)) {
    const rival = liveClaim(folder, name);
    if (!rival) rmSync(join(folder, name), { force: true });
    else if (!part || !rival.part || rival.part === part) {
      const where =
        rival.host === hostname()
          ? ''
          : ` on ${rival.host}; if that has ended, the folder is free within a minute`;
      throw new InputError(
        `another run is using the folder ${folder} (process ${rival.pid}${where}); wait for it, or choose another folder`,
      );
    }
  }
}

function renew(path: string): void {
  try {
    utimesSync(path, new Date(), new Date());
  } catch {
    // The run's own writes will say what is wrong with the folder.
  }
}

/** Runs `action` as the folder's only user. Runs that name different parts of a whole may share it. */
export async function withFolderLock<T>(folder: string, action: () => Promise<T>, part?: string): Promise<T> {
  if (!isWritable(folder)) throw new InputError(`cannot write to the folder ${folder}`);
  const name = `.lock-${randomUUID()}`;
  const path = join(folder, name);
  writeWhole(path, JSON.stringify({ host: hostname(), pid: process.pid, part } satisfies Claim));
  held.add(name);
  const renewal = setInterval(renew, RENEW_MILLISECONDS, path).unref();
  try {
    refuseRivals(folder, name, part);
    return await action();
  } finally {
    clearInterval(renewal);
    held.delete(name);
    rmSync(path, { force: true });
  }
}
