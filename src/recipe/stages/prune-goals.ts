// What a prune stage's options ask of each layer, and the way there.
import { sumBy } from '../../base/lists.ts';
import { Wiring } from '../../graph/shrink/wiring.ts';
import { overridesFor } from '../../model/per-layer.ts';
import type { Model } from '../../train/constraints/model.ts';
import {
  channels,
  type MaskedMatrix,
  type Pieces,
  singleWeights,
  weightBlocks,
} from '../../train/constraints/patterns.ts';
import { countKept, type Prunable, pruneTo } from '../../train/constraints/pruning.ts';
import { wireRadixNet } from '../../train/constraints/radix.ts';
import { maskOf } from '../../train/constraints/shrinking.ts';
import type { PruneOptions } from './prune.ts';

/** Sets of pieces that compete for the same places, and how many pieces they have at the start and the end. */
export interface PruneGoal {
  sets: number[];
  from: number;
  to: number;
  /** If present, each of this many rows keeps an equal part. */
  rows?: number;
}

/** The layers that the stage may touch. A channel takes its readers' weights with it, whoever they are. */
function matricesOf(model: Model, options: PruneOptions, wiring = new Wiring(model.graph)): MaskedMatrix[] {
  return wiring.matrices
    .filter(({ block }) => options.pattern === 'channel' || overridesFor(options, block.name))
    .map((matrix) => ({ ...matrix, ...maskOf(model, matrix.block.node) }));
}

function piecesOf(model: Model, options: PruneOptions): Pieces[] {
  const wiring = new Wiring(model.graph);
  const matrices = matricesOf(model, options, wiring);
  const gains = options.score === 'lamp';
  if (options.pattern === 'channel') return channels(wiring, matrices, gains);
  return matrices.map((matrix) =>
    options.pattern === 'block'
      ? weightBlocks(matrix, options.block ?? [4, 4], gains)
      : singleWeights(matrix, gains),
  );
}

/** What a layer's own options say comes first, and then `fanIn` comes before `sparsity`. */
function fanInOf({ block, rowLength, original }: MaskedMatrix, options: PruneOptions): number | undefined {
  const own = overridesFor(options, block.name);
  const { fanIn, sparsity } = own?.fanIn === undefined && own?.sparsity === undefined ? options : own;
  const columns = original ? original.weights / original.outputs : rowLength;
  const wanted =
    fanIn ?? (sparsity === undefined ? undefined : Math.max(1, Math.round(columns * (1 - sparsity))));
  return wanted && Math.min(wanted, rowLength);
}

export function wireRadix(model: Model, options: PruneOptions): void {
  const layers = matricesOf(model, options).flatMap((matrix) => {
    const fanIn = fanInOf(matrix, options);
    return fanIn ? [{ matrix, fanIn }] : [];
  });
  wireRadixNet(layers);
}

function rowGoals(model: Model, options: PruneOptions): PruneGoal[] {
  return matricesOf(model, options).flatMap((matrix, index) => {
    const [fanIn, rows] = [fanInOf(matrix, options), matrix.outputs.length];
    return fanIn
      ? [{ sets: [index], from: Math.max(countKept([matrix]), rows * fanIn), to: rows * fanIn, rows }]
      : [];
  });
}

export function goalsOf(model: Model, options: PruneOptions): PruneGoal[] {
  if (options.pattern === 'row') return rowGoals(model, options);
  const pieces = piecesOf(model, options);
  const wanted: { sets: number[]; sparsity: number }[] = [];
  const together: number[] = [];
  for (const [index, { layers }] of pieces.entries()) {
    const overrides = layers.map((layer) => overridesFor(options, layer));
    const own = overrides.flatMap((override) => override?.sparsity ?? []);
    const sparsity = own.length > 0 ? Math.min(...own) : options.sparsity;
    if (sparsity === undefined || overrides.includes(undefined)) continue;
    if (own.length > 0 || options.scope === 'layer') wanted.push({ sets: [index], sparsity });
    else if (together.push(index) === 1) wanted.push({ sets: together, sparsity });
  }
  return wanted.map(({ sets, sparsity }) => {
    const members = sets.map((index) => pieces[index]);
    const original = sumBy(members, (member) => member.original);
    const to = Math.max(1, Math.round(original * (1 - sparsity)));
    return { sets, from: Math.max(to, countKept(members)), to };
  });
}

function splitRows({ magnitudes, kept }: Prunable, rows: number): Prunable[] {
  const part = (array: Float32Array, row: number): Float32Array =>
    array.subarray((row * array.length) / rows, ((row + 1) * array.length) / rows);
  return Array.from({ length: rows }, (_, row) => ({
    magnitudes: part(magnitudes, row),
    kept: part(kept, row),
  }));
}

/** `done` runs from 0 to 1. */
export function pruneTowards(
  model: Model,
  options: PruneOptions,
  goals: readonly PruneGoal[],
  done: number,
): void {
  if (goals.length === 0) return;
  const pieces = piecesOf(model, options);
  for (const { sets, from, to, rows } of goals) {
    const members = sets.map((index) => pieces[index]);
    const count = options.pace === 'cubic' ? to + (from - to) * (1 - done) ** 3 : from * (to / from) ** done;
    if (rows)
      for (const row of splitRows(members[0], rows)) pruneTo([row], Math.round(count / rows), 'magnitude');
    else pruneTo(members, Math.round(count), options.score);
    for (const member of members) member.commit?.();
  }
}
