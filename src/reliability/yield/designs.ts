// The designs that are compared: the file's layers, under one redundancy and one build of voter.
import { z } from 'zod';
import { InputError, unknownName } from '../../base/errors.ts';
import type { Layer } from '../../device/part.ts';
import type { VoterBuild } from '../../format/schedule.ts';
import { fitsArray, parseRedundancy, redundancyName, VOTER_BUILDS } from '../../format/schedule.ts';

/** In place of a redundancy: whatever each layer of the file has. */
const AS_FILE = 'file';
export const NONE = 'none';
const USUAL_REDUNDANCY = ['tmr', 'ring', 'retry'];

export const designSchema = z.strictObject({
  redundancy: z.string(),
  voter: z.enum(VOTER_BUILDS).optional(),
});
export type Design = z.output<typeof designSchema>;

export interface DesignOptions {
  /** Which to compare with `none`: `tmr`, `ring` and `retry` by default. `ring` is `ring:2`. */
  protections?: readonly string[];
  /** The builds to try each with: `plain` by default. */
  voter?: VoterBuild | readonly VoterBuild[];
}

/** The first is that of the file. */
export function designsFor(layers: readonly Layer[], elements: number, options: DesignOptions): Design[] {
  const [given, voters] = [options.protections, [options.voter ?? 'plain'].flat()];
  const stray = voters.find((voter) => !VOTER_BUILDS.includes(voter));
  if (stray !== undefined) throw new InputError(unknownName('voter', stray, VOTER_BUILDS));
  const names = (given ?? USUAL_REDUNDANCY).flatMap((name) => {
    const redundancy = parseRedundancy(name === 'ring' ? 'ring:2' : name);
    if (redundancy && fitsArray(redundancy, elements)) return redundancyName(redundancy);
    if (redundancy && given) throw new InputError(`${name} needs more elements than ${elements}`);
    return [];
  });
  return [
    ...(layers.some(({ schedule }) => schedule?.redundancy) ? [{ redundancy: AS_FILE }] : []),
    { redundancy: NONE },
    ...[...new Set(names)].flatMap((redundancy) =>
      [...new Set(voters)].map((voter) => ({ redundancy, voter })),
    ),
  ];
}

/** The file's placement holds in every design. */
export function layersUnder<Plain extends Layer>(design: Design, layers: readonly Plain[]): readonly Plain[] {
  if (design.redundancy === AS_FILE) return layers;
  const redundancy = parseRedundancy(design.redundancy, { voter: design.voter });
  return layers.map((layer) =>
    layer.weighted ? { ...layer, schedule: { ...layer.schedule, redundancy } } : layer,
  );
}
