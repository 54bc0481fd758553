// DianNao behind DRAM whose restore time may be cut short, as in AEP (Zhao, Zhang and Yang, 2017).

import { z } from 'zod';
import { mean } from '../base/lists.ts';
import { mapping, numeric, positive, share, whole } from '../base/schema.ts';
import type { Device } from '../device/device.ts';
import { rateAtRestoreTime, rowRestoreTimes, SHORTEST_RESTORE_TIME } from '../device/memory/dram.ts';
import { type MemoryFaults, reaches } from '../device/memory/memory.ts';
import type { MemorySite } from '../device/part.ts';
import { INPUT } from '../graph/graph.ts';
import { additions, type Counted, type Events, multiplies } from './energy.ts';
import type { MatrixLayer } from './matrix.ts';
import { bytesPerCycle, dramBytes, sramBytes, trafficOf } from './memory.ts';
import { type LayerCost, perSample, type Target, tooWide } from './target.ts';
import { Cut, LANES } from './tiles/cut.ts';
import { runTiles, unhindered } from './tiles/schedules.ts';
import type { Counts } from './tiles/tile.ts';

const [WORD_BITS, WORD_BYTES] = [16, 2];
const ROWS = 64;
/** Multiply, add and activate overlap. */
const PIPELINE_FILL = 2;
/** In nanoseconds: tRAS and tRP. */
const [STANDARD_RESTORE_TIME, PRECHARGE_TIME] = [35, 12];

const options = mapping({
  clock: positive.default(606),
  bandwidth: positive.default(256),
  batch: whole(1, ROWS).default(1),
  restoreTime: numeric(z.number().min(SHORTEST_RESTORE_TIME)).optional(),
  rowEnergyShare: share.default(0),
});

type Options = z.output<typeof options>;

/** How long a row stays busy, as a share of the standard time. */
function rowCycleShare(restoreTime: number): number {
  return (restoreTime + PRECHARGE_TIME) / (STANDARD_RESTORE_TIME + PRECHARGE_TIME);
}

function dramOf(device: Device | undefined): MemoryFaults[] {
  return [device?.memory ?? []].flat().filter(({ kind }) => kind === 'dram');
}

/** The mean over the rows. Only what has the faults of a short time gets that time. */
function restoreTimeOf(device: Device | undefined, name: string, sites: readonly MemorySite[]): number {
  const times = dramOf(device).flatMap(({ restoreTime, ...faults }) => {
    const applies = sites.includes(faults.site) && reaches(faults, { name, id: 0, weighted: true });
    if (!applies || restoreTime === undefined) return [];
    const rows = rowRestoreTimes({ ...faults, restoreTime });
    return [mean(rows)];
  });
  return times.length > 0 ? Math.min(...times) : STANDARD_RESTORE_TIME;
}

function chipEvents(products: number, counts: Counts): Events {
  const buffer = (words: number, rowWords: number): Counted =>
    sramBytes(words * WORD_BYTES, ROWS * rowWords * WORD_BYTES);
  return {
    multiplies: multiplies(products, WORD_BITS, WORD_BITS),
    additions: additions(products, WORD_BITS),
    weightBufferBytes: buffer(counts.weights + counts.weightReads, LANES ** 2),
    inputBufferBytes: buffer(counts.inputs + counts.inputReads, LANES),
    outputBufferBytes: buffer(2 * counts.sumReads, LANES),
  };
}

interface Transfer {
  restoreTime: number;
  cycles: number;
  event: Counted;
}

function costOf(layer: MatrixLayer, given: Options, device: Device | undefined): LayerCost {
  const { batch, rowEnergyShare } = given;
  const plan = unhindered(1, batch, { weights: ROWS, inputs: ROWS, outputs: ROWS });
  const { counts } = runTiles(new Cut(layer.geometry), plan);
  const transfer = (words: number, owner: string, sites: readonly MemorySite[]): Transfer => {
    const restoreTime = given.restoreTime ?? restoreTimeOf(device, owner, sites);
    const [bytes, rowCycle] = [words * WORD_BYTES, rowCycleShare(restoreTime)];
    const cycles = (bytes * rowCycle) / bytesPerCycle(given.bandwidth, given.clock);
    return { restoreTime, cycles, event: { ...dramBytes(bytes), size: 1 - rowEnergyShare * (1 - rowCycle) } };
  };
  const weights = transfer(counts.weights, layer.name, ['stored', 'weights']);
  const [source] = layer.step.inputs;
  const inputs = transfer(counts.inputs, source, source === INPUT ? [] : ['activations']);
  const outputs = transfer(counts.outputs, layer.name, ['activations']);
  const memoryCycles = weights.cycles + inputs.cycles + outputs.cycles;
  const cycles = Math.max(counts.steps, memoryCycles) + PIPELINE_FILL;
  const events = {
    ...chipEvents(batch * layer.macs, counts),
    weightDramBytes: weights.event,
    inputDramBytes: inputs.event,
    outputDramBytes: outputs.event,
  };
  const figures = {
    restoreTime: weights.restoreTime,
    computeCycles: counts.steps / batch,
    memoryCycles: memoryCycles / batch,
  };
  const utilisation = (batch * layer.macs) / (cycles * LANES ** 2);
  return perSample({ cycles, utilisation, traffic: trafficOf(events), events, figures }, batch);
}

function notesOn({ restoreTime }: Options, device: Device | undefined): string[] {
  if (restoreTime !== undefined) {
    const fails = rateAtRestoreTime(restoreTime) > 0;
    return fails
      ? [`Cells fail at ${restoreTime} ns; a device with that restoreTime gives the accuracy.`]
      : [];
  }
  return dramOf(device).some((faults) => faults.restoreTime === undefined)
    ? [`DRAM that the device gives a rate and no restoreTime is timed at ${STANDARD_RESTORE_TIME} ns.`]
    : [];
}

export const diannao: Target<Options> = {
  name: 'diannao',
  description: 'one 16-bit tile behind DRAM, whose restore time the device may cut short',
  nanometres: 32,
  options,
  estimate: ({ layers, device }, given) => ({
    layers: layers.map((layer) => tooWide(layer, WORD_BITS) ?? costOf(layer, given, device)),
    notes: notesOn(given, device),
  }),
};
