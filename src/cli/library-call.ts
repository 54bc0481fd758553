// Makes a workflow a public function, held to the same rules as its command.

import { asOneCall } from '../base/call.ts';
import { unknownName } from '../base/errors.ts';
import type { DataSummary } from '../base/samples.ts';

const NOT_FLAGS = ['progress', 'signal'];
const WITH_DATA = ['validation', 'validationData'];

/** A warning and no error, since programs that pass more than a function needs must keep running. */
async function warnOfUnknown(command: string, options: object): Promise<void> {
  const { COMMANDS } = await import('./commands.ts');
  const flags = COMMANDS.find(({ usage }) => usage.split(' ')[0] === command)?.flags ?? [];
  const names = flags.map((flag) => flag.attributeName());
  const known = [...new Set([...names, ...NOT_FLAGS, ...(names.includes('data') ? WITH_DATA : [])])];
  for (const [name, value] of Object.entries(options)) {
    if (value !== undefined && !known.includes(name))
      process.emitWarning(`netpress ${command} ignores the ${unknownName('option', name, known)}`, {
        code: 'NETPRESS_UNKNOWN_OPTION',
      });
  }
}

/** The options follow so many `operands`. */
export function libraryCall<Given extends unknown[], Result extends object>(
  command: string,
  operands: number,
  workflow: (...given: Given) => Promise<Result>,
): (...given: Given) => Promise<Result & { data?: DataSummary }> {
  return async (...given) => {
    const [, result] = await Promise.all([
      warnOfUnknown(command, given[operands] ?? {}),
      asOneCall(() => workflow(...given)),
    ]);
    return result;
  };
}
