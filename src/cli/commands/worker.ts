import { formatCount } from '../../base/numbers.ts';
import type { WorkerOptions } from '../../workflows/worker.ts';
import type { CommandSpec } from '../command.ts';
import { commonFlags, flag } from '../flags.ts';

export const workerCommand: CommandSpec<WorkerOptions, { trials: number }> = {
  usage: 'worker',
  description: 'run the trials that other commands queue with --redis',
  example: 'worker --redis redis://queue.example:6379',
  flags: [
    flag('--redis <url>', 'where the trials are queued').makeOptionMandatory(),
    ...commonFlags().filter((option) => option.name() === 'threads'),
  ],
  async perform(_, options) {
    const stopping = new AbortController();
    for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stopping.abort());
    return (await import('../../workflows/worker.ts')).worker({ ...options, signal: stopping.signal });
  },
  show: ({ trials }) => `ran ${formatCount(trials)} ${trials === 1 ? 'trial' : 'trials'}`,
};
