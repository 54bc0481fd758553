import { demand } from '../base/errors.ts';

const NAMES_SHOWN = 5;

/** Refuses a model in one message that lists every kind of node we cannot run, so that it is mended once. */
export function refuseUnsupported(what: string, nodes: readonly { kind: string; name: string }[]): void {
  const names = new Map<string, string[]>();
  for (const { kind, name } of nodes) {
    if (!names.has(kind)) names.set(kind, []);
    names.get(kind)?.push(JSON.stringify(name));
  }
  const kinds = [...names].map(([kind, all]) => {
    const more = all.length > NAMES_SHOWN ? ` and ${all.length - NAMES_SHOWN} more` : '';
    return `${kind} (${all.slice(0, NAMES_SHOWN).join(', ')}${more})`;
  });
  demand(kinds.length === 0, `unsupported ${what}: ${kinds.join('; ')}`);
}
