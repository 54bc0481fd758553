// A layer's placement and redundancy in a file; docs/file-format.md has the layout.
import { bitsFor } from '../base/bits.ts';
import { InputError } from '../base/errors.ts';
import {
  checked,
  checkIntact,
  constant,
  converted,
  type Field,
  flag,
  optional,
  record,
  repeated,
  whole,
} from '../base/fields.ts';
import type { IntegerGraph } from './integer-graph.ts';
import { isPossibleRedundancy, type Redundancy, type Schedule, VOTER_BUILDS } from './schedule.ts';

const MOST_SLOT_BITS = 27;

function word(width: number): Field<number> {
  return { write: (writer, value) => writer.write(value, width), read: (reader) => reader.read(width) };
}

/** The width is that of the rows' own numbers, unless idle elements are put to use. */
export function slotsField(rows: number): Field<readonly number[] | undefined> {
  const least = Math.max(1, bitsFor(rows));
  return optional({
    write(writer, slots) {
      const isWhole = slots.length === rows && slots.every((slot) => Number.isInteger(slot) && slot >= 0);
      if (!isWhole) throw new InputError(`a placement must give a slot to each of ${rows} rows`);
      const width = Math.max(least, bitsFor(1 + slots.reduce((most, slot) => Math.max(most, slot))));
      whole(least).write(writer, width);
      repeated(rows, word(width)).write(writer, slots);
    },
    read(reader) {
      const width = whole(least).read(reader);
      checkIntact(width <= MOST_SLOT_BITS, 'a placement has too many slots');
      const slots = repeated(rows, word(width)).read(reader);
      checkIntact(new Set(slots).size === rows, 'a placement puts two rows in one slot');
      return slots;
    },
  });
}

/** A build's place in `VOTER_BUILDS` stands for it in files, for ever. */
const voter = converted(
  whole(),
  (build: Redundancy['voter']) => VOTER_BUILDS.indexOf(build),
  (code) => VOTER_BUILDS[code] ?? needsNewer('a build of voter'),
);

/** So does a kind's place in this list. */
const KINDS = [
  ['tmr', record({ kind: constant('tmr'), voter })],
  ['ring', record({ kind: constant('ring'), degree: whole(2), voter })],
  ['retry', record({ kind: constant('retry'), maxExecutions: whole(2, 2), speculate: flag, voter })],
] as [Redundancy['kind'], Field<object>][];

function needsNewer(what: string): never {
  throw new InputError(`the file has ${what} that needs a newer netpress`);
}

const anyRedundancy: Field<Redundancy> = {
  write(writer, redundancy) {
    const code = KINDS.findIndex(([kind]) => kind === redundancy.kind);
    writer.natural(code, 1);
    KINDS[code][1].write(writer, redundancy);
  },
  read: (reader) =>
    (KINDS[reader.natural(1)] ?? needsNewer('a kind of redundancy'))[1].read(reader) as Redundancy,
};

export const redundancyField = optional(
  checked(anyRedundancy, isPossibleRedundancy, 'a layer has an impossible number of copies'),
);

export function withoutSchedules(graph: IntegerGraph): IntegerGraph {
  return { ...graph, layers: graph.layers.map(({ schedule: _, ...layer }) => layer) };
}

/** Layers that `schedules` does not name keep their own. */
export function withSchedules(
  graph: IntegerGraph,
  schedules: ReadonlyMap<string, Schedule | undefined>,
): IntegerGraph {
  const layers = graph.layers.map((layer) =>
    schedules.has(layer.name) ? { ...layer, schedule: schedules.get(layer.name) } : layer,
  );
  return { ...graph, layers };
}
