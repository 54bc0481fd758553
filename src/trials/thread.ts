// What a worker thread of local.ts runs.
import { Piscina } from 'piscina';
import { InputError } from '../base/errors.ts';
import { silent } from '../base/progress.ts';
import { Blobs } from './blobs.ts';
import { type Answer, loadKind, type RunTrial, type TrialKind } from './kind.ts';

export interface ThreadData {
  module: string;
  name: string;
  setting: unknown;
  blobs: Map<string, Uint8Array>;
}

/** An error loses its class between threads, so bad input comes back as a value. */
export type Reply = Answer | { problem: string };

const { module, name, setting, blobs: shared } = Piscina.workerData as ThreadData;
const blobs = new Blobs(shared);
let loading: Promise<RunTrial> | undefined;

async function load(): Promise<RunTrial> {
  const exported = Object.values<Partial<TrialKind> | undefined>(await import(module));
  const kind = exported.find((value) => value?.name === name && value.load);
  if (!kind) throw new Error(`${module} does not export the kind of trial ${name}`);
  return loadKind(kind as TrialKind, setting, { blobs, threads: 1, progress: silent });
}

export default async function answer(task: { trial: unknown; blobs: ThreadData['blobs'] }): Promise<Reply> {
  for (const [blob, content] of task.blobs) blobs.contents.set(blob, content);
  loading ??= load();
  try {
    return await (await loading)(task.trial);
  } catch (error) {
    if (error instanceof InputError) return { problem: error.message };
    throw error;
  }
}
