import type { ListResult } from '../../workflows/list.ts';
import type { CommandSpec } from '../command.ts';
import { facts } from '../print.ts';

export const listCommand: CommandSpec<object, ListResult> = {
  usage: 'list',
  description: 'list all that can be asked for by name',
  example: 'list',
  flags: [],
  perform: async () => (await import('../../workflows/list.ts')).list(),
  show: (result) =>
    Object.entries(result)
      .map(
        ([kind, entries]) =>
          `${kind}\n${facts(entries.map(({ name, description }) => [`  ${name}`, description]))}`,
      )
      .join('\n\n'),
};
