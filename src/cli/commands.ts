import type { CommandSpec } from './command.ts';
import { compressCommand } from './commands/compress.ts';
import { evalCommand } from './commands/eval.ts';
import { exportCommand } from './commands/export.ts';
import { faultsCommand } from './commands/faults.ts';
import { hardenCommand } from './commands/harden.ts';
import { inferCommand } from './commands/infer.ts';
import { inspectCommand } from './commands/inspect.ts';
import { listCommand } from './commands/list.ts';
import { multiplierCommand } from './commands/multiplier.ts';
import { packCommand } from './commands/pack.ts';
import { profileCommand } from './commands/profile.ts';
import { runCommand } from './commands/run.ts';
import { simulateCommand } from './commands/simulate.ts';
import { workerCommand } from './commands/worker.ts';
import { yieldCommand } from './commands/yield.ts';

export const COMMANDS: readonly CommandSpec[] = [
  compressCommand,
  runCommand,
  evalCommand,
  inferCommand,
  faultsCommand,
  hardenCommand,
  yieldCommand,
  simulateCommand,
  multiplierCommand,
  inspectCommand,
  packCommand,
  exportCommand,
  profileCommand,
  workerCommand,
  listCommand,
];
