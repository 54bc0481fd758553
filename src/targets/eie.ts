// Han et al., "EIE: Efficient Inference Engine on Compressed Deep Neural Network" (2016): sparse columns of
// shared weights, spread by row over elements that see only the nonzero inputs.

import { z } from 'zod';
import { bitsFor } from '../base/bits.ts';
import { sum, sumBy } from '../base/lists.ts';
import { mapping, positive, whole } from '../base/schema.ts';
import { pointerWidth, type SparseColumns } from '../format/codecs/csc.ts';
import { RUN_BITS } from '../format/codecs/zero-runs.ts';
import { fitInOrder } from './capacity.ts';
import { runQueues, spreadOver } from './eie/queues.ts';
import type { Constant } from './energy.ts';
import type { MatrixLayer } from './matrix.ts';
import { dramBytes, KIB, spilledBytes, sramBytes } from './memory.ts';
import { isCost, type LayerCost, perSample, type Target, tooWide, type Unsupported } from './target.ts';

const VALUE_BITS = 16;
const INDEX_BITS = 4;
const ENTRY_BITS = 8;
/** An element's 64 registers and its 2 KiB for longer vectors. */
const ACTIVATION_BYTES = (64 * VALUE_BITS) / 8 + 2 * KIB;

const ELEMENT_CYCLE: Constant = {
  name: 'eieCycle',
  kind: 'chip',
  picojoules: 9.157 / 0.8,
  unit: 'cycle of one element, with its memory',
  nanometres: 45,
  source: 'Han et al., "EIE", 2016: 9.157 mW at 800 MHz',
};

const WIDE_ENTRIES =
  `Some entries have more than EIE's ${ENTRY_BITS} bits, which hold an index into ${2 ** INDEX_BITS} weights and a ` +
  'zero run. The further bits are charged as SRAM reads.';

const options = mapping({
  elements: whole(1, 4096).default(64),
  queueDepth: whole(1).default(8),
  runBits: whole(...RUN_BITS).default(4),
  memoryKiB: positive.default(160),
  convolutions: z.boolean().default(false),
  clock: positive.default(800),
});

type Options = z.output<typeof options>;

interface Mapped {
  layer: MatrixLayer;
  matrices: SparseColumns[][];
  entryBits: number;
  /** Entries and pointers, for each element that has a row. */
  bytes: number[];
}

function mapLayer(layer: MatrixLayer, given: Options): Mapped | Unsupported {
  if (layer.step.op === 'conv' && !given.convolutions)
    return { unsupported: 'EIE is for dense layers (eie.convolutions=true unrolls the others)' };
  const refusal = tooWide(layer, VALUE_BITS);
  if (refusal) return refusal;
  const matrices = spreadOver(layer, given);
  const levels = new Set(layer.weights.values).add(0).size;
  const entryBits = Math.max(INDEX_BITS, bitsFor(levels)) + given.runBits;
  const bitsOf = ({ runs, pointers }: SparseColumns): number =>
    runs.length * entryBits + pointers.length * pointerWidth(runs.length);
  const bytes = matrices[0].map((_, at) => sumBy(matrices, (group) => bitsOf(group[at]) / 8));
  return { layer, matrices, entryBits, bytes };
}

function costOf({ layer, matrices, entryBits, bytes }: Mapped, given: Options): LayerCost {
  const { samples, macs, effectualMacs } = layer;
  const { cycles, entries, broadcasts } = runQueues(layer, matrices, given.queueDepth);
  const spilled = samples * spilledBytes(layer, 1, given.elements * ACTIVATION_BYTES, VALUE_BITS);
  const furtherBytes = (entries * Math.max(0, entryBits - ENTRY_BITS)) / 8;
  const events = {
    elementCycles: { constant: ELEMENT_CYCLE, count: cycles * given.elements },
    wideEntryBytes: sramBytes(furtherBytes, given.memoryKiB * KIB),
    activationDramBytes: dramBytes(spilled),
  };
  // Each element reads two pointers for each input.
  const onChip = (entries * entryBits + 2 * broadcasts * bytes.length * pointerWidth(0)) / 8;
  const figures = {
    broadcasts: broadcasts / samples,
    entries: entries / samples,
    fillerShare: entries === 0 ? 0 : 1 - (samples * effectualMacs) / entries,
    skippedMacs: macs - effectualMacs,
    entryBits,
    memoryBytes: sum(bytes),
    fileBytes: layer.storedBytes,
  };
  const utilisation = entries / (cycles * given.elements);
  return perSample({ cycles, utilisation, traffic: { offChip: spilled, onChip }, events, figures }, samples);
}

export const eie: Target<Options> = {
  name: 'eie',
  description: 'sparse dense layers on elements with input queues, skipping zero weights and zero inputs',
  nanometres: 45,
  options,
  constants: [ELEMENT_CYCLE],
  estimate(workload, given) {
    const mapped = workload.layers.map((layer) => mapLayer(layer, given));
    const needs = mapped.map((each) => (isCost(each) ? Math.max(...each.bytes) : 0));
    const fits = fitInOrder(needs, given.memoryKiB * KIB);
    const elementBytes = sum(needs);
    const full = `an element has ${given.memoryKiB} KiB, and the model needs ${Math.ceil(elementBytes / KIB)}`;
    const layers = mapped.map((each, at) => {
      if (!isCost(each)) return each;
      return fits[at] ? costOf(each, given) : { unsupported: full };
    });
    const isWide = mapped.some((each) => isCost(each) && each.entryBits > ENTRY_BITS);
    return { layers, figures: { elementBytes }, notes: isWide ? [WIDE_ENTRIES] : [] };
  },
  sums(layer, given) {
    const sums = new Float64Array(layer.output.values.length);
    runQueues(layer, spreadOver(layer, given), given.queueDepth, sums);
    return sums;
  },
};
