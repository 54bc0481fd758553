// Keeps a submitter from waiting in silence, or for ever.

import type { Redis } from 'ioredis';
import { codeVersion } from '../base/code-version.ts';
import { InputError } from '../base/errors.ts';
import type { Progress } from '../base/progress.ts';
import { WORKER_KEY } from './protocol.ts';
import type { Address } from './redis.ts';

const MILLISECONDS = { beat: 500, tell: 2000 };

interface Watching {
  progress: Progress;
  /** In milliseconds. */
  patience: number;
  /** The submitter's own sign of life. */
  beat(): Promise<void>;
  signal: AbortSignal;
}

/** Tells the user when no worker is there, and fails when that lasts or Redis stays away. */
export function watch(
  redis: Redis,
  { shown }: Address,
  { progress, patience, beat, signal }: Watching,
): Promise<never> {
  const noWorker = `no worker of netpress ${codeVersion()} is at ${shown}; start one with: netpress worker --redis URL`;
  // Counted in beats, so that a laptop that has slept does not give up as it wakes.
  let missed = 0;
  let [asking, told] = [false, false];
  const ask = async (): Promise<void> => {
    asking = true;
    const [present] = await Promise.all([redis.exists(WORKER_KEY), beat()]);
    asking = false;
    if (present) missed = 0;
    if (missed >= MILLISECONDS.tell && !told) progress.note(`Waiting: ${noWorker}`);
    told = missed >= MILLISECONDS.tell;
  };
  return new Promise((_, reject) => {
    const timer = setInterval(() => {
      missed += MILLISECONDS.beat;
      const gone = asking || redis.status !== 'ready';
      if (missed > patience)
        reject(new InputError(gone ? `Redis at ${shown} has stopped answering` : noWorker));
      else if (!asking) ask().catch(reject);
    }, MILLISECONDS.beat);
    signal.addEventListener('abort', () => clearInterval(timer));
  });
}
