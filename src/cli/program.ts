// Reads the command line, runs a command, prints its result and sets the exit code.

import { Command, CommanderError } from 'commander';
import { asOneCall } from '../base/call.ts';
import { InputError } from '../base/errors.ts';
import { fileError, packageVersion } from '../base/files.ts';
import { printable } from '../base/printable.ts';
import type { CommandSpec } from './command.ts';
import { stderrProgress } from './progress.ts';

const EXIT = { badInput: 2, missedBudget: 3 };

const MODEL_FILES = 'a .press file, an ONNX file, a TF.js model.json or a checkpoint';
const OPERANDS: Record<string, string> = {
  model: MODEL_FILES,
  models: `each is ${MODEL_FILES}`,
  inputs: 'images, or .npy and CSV files of samples',
  recipe: 'a name from `netpress list`, or a YAML file',
  'name-or-file': 'a name from `netpress list`, or a .bin, .npy or CSV table',
};

async function perform(spec: CommandSpec, command: Command): Promise<void> {
  const { json, ...options } = command.opts();
  const context = { progress: stderrProgress, commandLine: process.argv.slice(2) };
  const result = await asOneCall(() => spec.perform(command.args, { ...options, ...context }));
  console.log(json ? JSON.stringify(result) : printable(spec.show(result)));
  if (!json && result.data?.testIsIndependent === false)
    console.log('\nThe test figures are not independent: the validation split has the same samples.');
  if ('missedBudget' in result && result.missedBudget) {
    stderrProgress.note(`netpress: ${result.missedBudget}`);
    process.exitCode = EXIT.missedBudget;
  }
}

export async function runProgram(commands: readonly CommandSpec[]): Promise<void> {
  // A reader such as `head` may leave early.
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code === 'EPIPE') return;
    stderrProgress.note(`netpress: ${fileError('write', 'the result', error).message}`);
    process.exitCode = EXIT.badInput;
  });
  // With nobody left to hear of the progress, the work still goes on.
  process.stderr.on('error', () => {});
  const program = new Command('netpress')
    .description(
      'Train neural networks, make them tiny, and see how they behave on cheap or faulty hardware.',
    )
    .version(packageVersion())
    .exitOverride();

  for (const spec of commands) {
    const command = program.command(spec.usage).description(spec.description);
    for (const operand of command.registeredArguments) operand.description = OPERANDS[operand.name()];
    command.option('--json', 'print the result as one JSON object');
    for (const option of spec.flags) command.addOption(option);
    command
      .addHelpText('after', `\nExample:\n  netpress ${spec.example}`)
      .action(() => perform(spec, command));
  }

  try {
    await program.parseAsync();
  } catch (error) {
    if (error instanceof InputError) stderrProgress.note(`netpress: ${error.message}`);
    else if (!(error instanceof CommanderError)) throw error;
    process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? 0 : EXIT.badInput;
  }
}
