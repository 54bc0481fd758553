// The two output-stationary schedules: which tile has which outputs, and in what order it takes its steps.
import { sumBy } from '../../base/lists.ts';
import { partOf, spansOf } from '../spans.ts';
import type { Cut, Unit } from './cut.ts';
import { Counts, type Hardware, type Observer, type Resident, Tile } from './tile.ts';

/** Many output channels at a time, or many output positions. */
export const SCHEDULES = ['moc', 'mop'] as const;

export interface Plan extends Hardware {
  tiles: number;
  schedule: (typeof SCHEDULES)[number];
  /** The rows of the output buffer that accumulate. The rest wait to be stored. */
  activeRows: number;
  /** As `Cut` takes it. */
  pixelsPerRow?: number;
}

export interface Run {
  /** Of all tiles, for the whole batch. */
  counts: Counts;
  slowest: Tile;
  /** The most weights that one tile must keep. */
  tileWeights: number;
}

/** `moc` splits the positions between tiles first, and `mop` the channels. */
function unitsOf({ positions, outputSets }: Cut, { schedule, tiles }: Plan, tile: number): Unit[] {
  const sets = outputSets.length;
  const { start, length } = partOf({ start: 0, length: sets * positions }, tile, tiles);
  return Array.from({ length }, (_, offset) => {
    const at = start + offset;
    return schedule === 'moc'
      ? { outputSet: at % sets, position: Math.floor(at / sets) }
      : { outputSet: Math.floor(at / positions), position: at % positions };
  });
}

/** Fills the output buffer, and sweeps it once for each input set. A convolution holds its weights, a dense layer its inputs. */
function sweep(cut: Cut, tile: Tile, units: readonly Unit[], room: number): void {
  for (const { start, length } of spansOf(units.length, room)) {
    const residents = units.slice(start, start + length).map((unit) => tile.admit(unit));
    for (let set = 0; set < cut.inputSets.length; set++)
      for (const unit of residents) tile.accumulate(unit, set);
  }
}

/** Fetches for the oldest unit, lets all others use the row, and replaces each unit as soon as it is finished. */
function followLeader(cut: Cut, tile: Tile, units: readonly Unit[], room: number): void {
  let residents: { unit: Resident; taken: Uint8Array }[] = [];
  let next = 0;
  while (next < units.length || residents.length > 0) {
    while (next < units.length && residents.length < room)
      residents.push({ unit: tile.admit(units[next++]), taken: new Uint8Array(cut.inputSets.length) });
    const [leader] = residents;
    for (let wanted = 0; leader.unit.remaining > 0; wanted++) {
      if (leader.taken[wanted]) continue;
      for (const { unit, taken } of residents) {
        const set = cut.sameRow(leader.unit, wanted, unit);
        if (set === undefined || taken[set]) continue;
        taken[set] = 1;
        tile.accumulate(unit, set);
      }
    }
    residents = residents.filter(({ unit }) => unit.remaining > 0);
  }
}

function weightsOf({ inputSets, outputSets }: Cut, units: readonly Unit[]): number {
  const own = [...new Set(units.map(({ outputSet }) => outputSets[outputSet]))];
  const [outputs, inputs] = [own, inputSets].map((spans) => sumBy(spans, ({ length }) => length));
  return outputs * inputs;
}

/** Tiles have links of their own, so none waits for another. `observe` is asked once for each. */
export function runTiles(cut: Cut, plan: Plan, observe?: () => Observer): Run {
  const counts = new Counts();
  const walk = plan.schedule === 'moc' ? followLeader : sweep;
  let tileWeights = 0;
  const tiles = Array.from({ length: plan.tiles }, (_, index) => {
    const [units, tile] = [unitsOf(cut, plan, index), new Tile(cut, plan, counts, observe?.())];
    walk(cut, tile, units, Math.max(1, Math.floor(plan.activeRows / plan.batch)));
    tileWeights = Math.max(tileWeights, weightsOf(cut, units));
    return tile;
  });
  return {
    counts,
    tileWeights,
    slowest: tiles.reduce((last, tile) => (tile.done > last.done ? tile : last)),
  };
}

/** For a design whose links keep up, so that a step takes a cycle. */
export function unhindered(tiles: number, batch: number, rows: Hardware['rows']): Plan {
  const instant = { window: 0, width: 1 };
  const links = { weights: instant, inputs: instant, outputs: instant };
  return { tiles, batch, rows, links, schedule: 'mop', activeRows: rows.outputs };
}
