import { usableCores } from '../base/cores.ts';
import { activeKernels } from '../kernels/dispatch.ts';
import { begin, type CommonOptions } from './options.ts';

export interface WorkerOptions extends Pick<CommonOptions, 'threads' | 'progress'> {
  /** A URL such as redis://host:6379. */
  redis: string;
  /** Ends the worker. Other workers take over what it was running. */
  signal?: AbortSignal;
}

/** Runs the trials that other commands queue with `redis`, until `signal` ends it. */
export async function worker(options: WorkerOptions): Promise<{ trials: number }> {
  const { progress } = begin(options);
  const [{ serve }, { TRIAL_KINDS }] = await Promise.all([
    import('../trials/serve.ts'),
    import('./trial-kinds.ts'),
  ]);
  // Built once here, or every thread would start the compiler.
  activeKernels();
  const { redis, signal, threads = usableCores() } = options;
  return { trials: await serve(TRIAL_KINDS, { redis, signal, threads, progress }) };
}
