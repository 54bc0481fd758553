// What the runner needs to know about one kind of independent trials.
import type { z } from 'zod';
import { InputError } from '../base/errors.ts';
import type { Progress } from '../base/progress.ts';
import type { Blobs } from './blobs.ts';

export interface TrialContext {
  /** Holds what the setting and the running trial name. What a trial puts here and names in its row goes back. */
  blobs: Blobs;
  /** How many threads the kernels may use: pass it to `setThreads`. */
  threads: number;
  progress: Progress;
}

/** Settings, trials and rows are JSON values. A row must depend on the setting and its own trial alone. */
export interface TrialKind<Setting = unknown, Trial = unknown, Row = unknown, Loaded = unknown> {
  name: string;
  /** `import.meta.url` of a module that exports this kind, for worker threads. Without it, none are used. */
  module?: string;
  setting: z.ZodType<Setting>;
  trial: z.ZodType<Trial>;
  row: z.ZodType<Row>;
  /** Done once in each process or thread. */
  load(setting: Setting, context: TrialContext): Loaded | Promise<Loaded>;
  run(loaded: Loaded, trial: Trial, context: TrialContext): Row | Promise<Row>;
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
    return { row, blobs: context.blobs.namedIn(row ?? null) };
  };
}

/** The trials that are still to be run, as those who run them see it. */
export interface Work {
  kind: TrialKind;
  setting: unknown;
  trials: readonly unknown[];
  context: TrialContext;
  /** Takes the answer to the trial at an index. */
  finish(index: number, answer: Answer): void;
}
