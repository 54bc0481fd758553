// What the runner needs to know about one kind of independent trials.
import type { z } from 'zod';
import { InputError } from '../base/errors.ts';
import type { Progress } from '../base/progress.ts';
import type { Blobs } from './blobs.ts';

interface TrialContext {
  /** Holds what the setting and the running trial name. What a trial puts here and names in its row goes back. */
  blobs: Blobs;
  /** How many threads the kernels may use: pass it to `setThreads`. */
  threads: number;
  progress: Progress;
  /** The campaign's folder, if the trial runs in the process that asked for it. */
  folder?: string;
}

/** Settings, trials and rows are JSON values. A row must depend on the setting and its own trial alone. */
export interface TrialKind<Setting = unknown, Trial = unknown, Result = unknown, Loaded = unknown> {
  name: string;
  /** `import.meta.url` of a module that exports this kind, for worker threads. */
  module: string;
  /** Such trials run one at a time on all of a machine's threads, and report their own progress. */
  long?: boolean;
  setting: z.ZodType<Setting>;
  trial: z.ZodType<Trial>;
  row: z.ZodType<Result>;
  /** Done once in each process or thread. */
  load(setting: Setting, context: TrialContext): Loaded | Promise<Loaded>;
  run(loaded: Loaded, trial: Trial, context: TrialContext): Result | Promise<Result>;
  /** What tells one trial from another, where that is less than all of it. */
  identify?(trial: Trial): unknown;
  /** Such a row is not journalled, so that the next run tries again. */
  isFailure?(row: Result): boolean;
}

/** The value as any other process would get it, so that it cannot matter where a trial runs. */
export function asSent<T>(what: string, schema: z.ZodType<T>, value: unknown): T {
  const result = schema.safeParse(JSON.parse(JSON.stringify(value ?? null)));
  if (result.success) return result.data;
  const [{ path, message }] = result.error.issues;
  throw new InputError(`${[what, ...path].join('.')} is not valid: ${message}`);
}

/** A row, and the blobs that it names. */
export interface Answer {
  row: unknown;
  blobs: Map<string, Uint8Array>;
}

export type RunTrial = (trial: unknown) => Promise<Answer>;

export async function loadKind(kind: TrialKind, setting: unknown, context: TrialContext): Promise<RunTrial> {
  const loaded = await kind.load(asSent('setting', kind.setting, setting), context);
  return async (trial) => {
    const row = await kind.run(loaded, asSent('trial', kind.trial, trial), context);
    return { row, blobs: context.blobs.namedIn(row) };
  };
}

/** The trials that are still to be run, as those who run them see it. */
export interface Work {
  kind: TrialKind;
  /** A digest of the kind and the setting. */
  key: string;
  setting: unknown;
  trials: readonly { key: string; trial: unknown }[];
  context: TrialContext;
  /** To be called once for each trial. */
  finish(key: string, answer: Answer): void;
}
