import type { Option } from 'commander';
import type { Progress } from '../base/progress.ts';

/** One command: its flags, the workflow it calls, and how it prints. It imports the workflow only when it runs. */
export interface CommandSpec<Options = object, Result extends object = object> {
  /** The name and the arguments, as in `eval <model>`. */
  usage: string;
  description: string;
  example: string;
  flags: Option[];
  perform(operands: string[], options: Options & { progress: Progress }): Promise<Result>;
  /** The result as text, for when --json is not given. */
  show(result: Result): string;
}
