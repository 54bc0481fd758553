// The ways in which a memory fails. In each, `rate` is the expected share of faulty cells.

import type { Fault } from '../../base/cells.ts';
import { draw } from '../../base/random.ts';
import type { Visit } from '../part.ts';
import { rateAtRestoreTime, rowRestoreTimes, type Timing } from './dram.ts';
import { forEachWeakCell, stressOf } from './weak-cells.ts';

const BURST_LENGTH = 8;
const ROW_BYTES = 2048;

interface KindSettings extends Partial<Timing> {
  rate?: number;
  length?: number;
  rowBytes?: number;
  drift?: number;
}

interface FaultKind {
  /** Whether a region that each sample writes anew has other faults each time. */
  transient: boolean;
  /** The settings that it understands besides `rate`. */
  options: readonly (keyof KindSettings)[];
  draw(settings: KindSettings, key: number, length: number, visit: Visit): void;
}

/** Keys for the independent choices that one region needs. */
function keysOf(key: number): Record<'cells' | 'polarity' | 'healed' | 'moved', number> {
  return { cells: draw(key, 0), polarity: draw(key, 1), healed: draw(key, 2), moved: draw(key, 3) };
}

function polarityOf(key: number, place: number): Fault {
  return draw(key, place) >>> 31 ? 1 : 0;
}

/** Like `forEachWeakCell`, once the share `drift` of the faults has moved elsewhere. */
function forEachDrifted(key: number, length: number, stress: number, drift: number, visit: Weak): void {
  const { cells, healed, moved } = keysOf(key);
  if (drift === 0) {
    forEachWeakCell(cells, length, stress, visit);
    return;
  }
  forEachWeakCell(cells, length, stress, (cell, lifetime) => {
    if (draw(healed, cell) >= drift * 2 ** 32) visit(cell, lifetime);
  });
  forEachWeakCell(moved, length, stress * drift, (cell, lifetime) => visit(cell, lifetime / drift));
}

type Weak = (cell: number, lifetime: number) => void;

const flip: FaultKind = {
  transient: true,
  options: [],
  draw: ({ rate = 0 }, key, length, visit) =>
    forEachWeakCell(key, length, stressOf(rate), (cell) => visit(cell, 'flip')),
};

function stuckAt(value?: Fault): FaultKind {
  return {
    transient: false,
    options: ['drift'],
    draw({ rate = 0, drift = 0 }, key, length, visit) {
      const { polarity } = keysOf(key);
      forEachDrifted(key, length, stressOf(rate), drift, (cell) =>
        visit(cell, value ?? polarityOf(polarity, cell)),
      );
    },
  };
}

const burst: FaultKind = {
  transient: true,
  options: ['length'],
  draw({ rate = 0, length: run = BURST_LENGTH }, key, length, visit) {
    // Bursts are placed by their last cell, so the first cells of a region are hit as often as the rest.
    let next = 0;
    forEachWeakCell(key, length + run - 1, stressOf(rate) / run, (last) => {
      next = Math.max(next, last - run + 1);
      for (; next <= last && next < length; next++) visit(next, 'flip');
    });
  },
};

const row: FaultKind = {
  transient: false,
  options: ['rowBytes'],
  draw({ rate = 0, rowBytes = ROW_BYTES }, key, length, visit) {
    const [{ cells, polarity }, size] = [keysOf(key), 8 * rowBytes];
    forEachWeakCell(cells, Math.ceil(length / size), stressOf(rate), (dead) => {
      const [fault, end] = [polarityOf(polarity, dead), Math.min(length, (dead + 1) * size)];
      for (let cell = dead * size; cell < end; cell++) visit(cell, fault);
    });
  },
};

const dram: FaultKind = {
  transient: false,
  options: ['restoreTime', 'table', 'key', 'rowBytes', 'drift'],
  draw(settings, key, length, visit) {
    const { rate = 0, restoreTime, rowBytes = ROW_BYTES, drift = 0 } = settings;
    const rates = restoreTime ? rowRestoreTimes({ ...settings, restoreTime }).map(rateAtRestoreTime) : [rate];
    const [{ polarity }, stresses] = [keysOf(key), rates.map(stressOf)];
    forEachDrifted(key, length, Math.max(...stresses), drift, (cell, lifetime) => {
      const rowNumber = Math.floor(cell / (8 * rowBytes));
      if (lifetime < stresses[rowNumber % stresses.length]) visit(cell, polarityOf(polarity, rowNumber));
    });
  },
};

export const FAULT_KINDS = {
  flip,
  'stuck-at': stuckAt(),
  'stuck-at-0': stuckAt(0),
  'stuck-at-1': stuckAt(1),
  burst,
  row,
  dram,
};

export type KindName = keyof typeof FAULT_KINDS;
export const KIND_NAMES = Object.keys(FAULT_KINDS) as KindName[];
