// The faults in stored streams that a memory test of one chip would find, and those that it would not.

import type { Device } from '../device.ts';
import type { Faults, Layer } from '../part.ts';
import { FAULT_KINDS } from './fault-kinds.ts';
import { faultsAt, reaches } from './memory.ts';

/** A stream without words of its own counts its bit positions in bytes. */
export const STREAM_WIDTH = 8;

/** Entries keep their places in the list, since the draws are keyed by them. */
function storedFaults(device: Device, layer: Layer, transient: boolean): Faults[] {
  return [device.memory ?? []].flat().flatMap((faults, index) => {
    const isWanted = faults.site === 'stored' && FAULT_KINDS[faults.kind].transient === transient;
    return isWanted && reaches(faults, layer) ? [faultsAt(faults, index, layer, device.seed)] : [];
  });
}

export function hasRandomStoredFaults(device: Device, layer: Layer): boolean {
  return storedFaults(device, layer, true).length > 0;
}

/** Gives the value of each stuck cell among the first `length` of a stream. Undefined if the layer can have none. */
export function stuckCellsOf(
  device: Device,
  layer: Layer,
): ((stream: string, length: number) => Map<number, 0 | 1>) | undefined {
  const lasting = storedFaults(device, layer, false);
  if (lasting.length === 0) return undefined;
  return (stream, length) => {
    const cells = new Map<number, 0 | 1>();
    for (const faults of lasting)
      faults({ stream, width: STREAM_WIDTH, length }, (cell, fault) => {
        if (fault !== 'flip') cells.set(cell, fault);
      });
    return cells;
  };
}
