// What each worker thread of pool.ts runs.
import '../kernels/native.ts';
import { InputError } from '../base/errors.ts';
import { silent } from '../base/progress.ts';
import { Blobs } from './blobs.ts';
import { type Answer, loadKind, type RunTrial, type TrialKind } from './kind.ts';

/** Two, so that campaigns which share a worker do not load in turn for every trial. */
const KEPT_CAMPAIGNS = 2;

interface Loading {
  module: string;
  name: string;
  setting: unknown;
  blobs: Map<string, Uint8Array>;
  threads: number;
}

export interface Request {
  campaign: string;
  trial: unknown;
  blobs: Map<string, Uint8Array>;
  /** Sent only after a thread has asked for it. */
  loading?: Loading;
}

/** An error loses its class between threads, so bad input comes back as a value. */
export type Reply = Answer | { problem: string } | 'not loaded';

interface Loaded {
  blobs: Blobs;
  run: RunTrial;
}

const campaigns = new Map<string, Loaded>();

async function load({ module, name, setting, blobs: shared, threads }: Loading): Promise<Loaded> {
  const exported = Object.values<Partial<TrialKind> | undefined>(await import(module));
  const kind = exported.find((value) => value?.name === name && value.load);
  if (!kind) throw new Error(`${module} does not export the kind of trial ${name}`);
  const blobs = new Blobs(shared);
  return { blobs, run: await loadKind(kind as TrialKind, setting, { blobs, threads, progress: silent }) };
}

async function runAndForget({ blobs, run }: Loaded, request: Request): Promise<Answer> {
  const lasting = new Set(blobs.contents.keys());
  for (const [name, content] of request.blobs) blobs.contents.set(name, content);
  try {
    return await run(request.trial);
  } finally {
    for (const name of blobs.contents.keys()) if (!lasting.has(name)) blobs.contents.delete(name);
  }
}

export default async function answer(request: Request): Promise<Reply> {
  try {
    const loaded = campaigns.get(request.campaign) ?? (request.loading && (await load(request.loading)));
    if (!loaded) return 'not loaded';
    campaigns.delete(request.campaign);
    campaigns.set(request.campaign, loaded);
    for (const key of [...campaigns.keys()].slice(0, -KEPT_CAMPAIGNS)) campaigns.delete(key);
    return await runAndForget(loaded, request);
  } catch (error) {
    if (error instanceof InputError) return { problem: error.message };
    throw error;
  }
}
