// The pieces in which a model's weights are pruned: one by one, in blocks, or a channel at a time.

import type { Pair } from '../../base/shape.ts';
import { channelAffine } from '../../graph/blocks.ts';
import { forEachWeight, groupsOf, type Matrix, type Wiring } from '../../graph/shrink/wiring.ts';
import type { MaskState } from './mask.ts';
import type { Prunable } from './pruning.ts';

export type MaskedMatrix = Matrix & MaskState;

/** Pieces that can be compared with each other. */
export interface Pieces extends Prunable {
  /** The layers that they belong to. */
  layers: string[];
  /** How many there were before the model was first shrunk. */
  original: number;
  /** Masks the weights of the pieces that are no longer kept. */
  commit?(): void;
}

/** With `gains`, a weight counts as much as the batch norm after it makes of it. */
function magnitudesOf(
  { block, weights, kept, outputs, rowLength }: MaskedMatrix,
  gains: boolean,
): Float32Array {
  const magnitudes = new Float32Array(weights.length);
  channelAffine(block, outputs.length).gain.forEach((gain, row) => {
    const factor = gains ? gain : 1;
    for (let at = row * rowLength; at < (row + 1) * rowLength; at++)
      magnitudes[at] = Math.abs(weights[at] * kept[at] * factor);
  });
  return magnitudes;
}

export function singleWeights(matrix: MaskedMatrix, gains: boolean): Pieces {
  const { block, kept, original } = matrix;
  const magnitudes = magnitudesOf(matrix, gains);
  return { layers: [block.name], original: original?.weights ?? kept.length, magnitudes, kept };
}

/** Blocks of the matrix, by the sum of their magnitudes. Those at the far edges may be smaller. */
export function weightBlocks(matrix: MaskedMatrix, [height, width]: Pair, gains: boolean): Pieces {
  const weights = singleWeights(matrix, gains);
  const { rowLength, outputs } = matrix;
  const across = Math.ceil(rowLength / width);
  const blockAt = (at: number): number =>
    Math.floor(at / (rowLength * height)) * across + Math.floor((at % rowLength) / width);
  const magnitudes = new Float32Array(across * Math.ceil(outputs.length / height));
  const kept = new Float32Array(magnitudes.length);
  for (let at = 0; at < weights.kept.length; at++) {
    if (!weights.kept[at]) continue;
    magnitudes[blockAt(at)] += weights.magnitudes[at];
    kept[blockAt(at)] = 1;
  }
  const commit = (): void => {
    for (let at = 0; at < weights.kept.length; at++) weights.kept[at] *= kept[blockAt(at)];
  };
  const original = (kept.length * weights.original) / weights.kept.length;
  return { layers: weights.layers, original, magnitudes, kept, commit };
}

/** The labels of the channels that can go, gathered by the layers that make them. */
function families(wiring: Wiring, matrices: MaskedMatrix[], ties: Int32Array): [MaskedMatrix[], number[]][] {
  const makers = new Map<number, Set<number>>();
  for (const [index, { outputs }] of matrices.entries()) {
    for (const output of outputs)
      makers.set(ties[output], (makers.get(ties[output]) ?? new Set()).add(index));
  }
  for (const channel of wiring.pinned) makers.delete(ties[channel]);
  const found = new Map<string, [MaskedMatrix[], number[]]>();
  for (const [label, [...indices]] of makers) {
    const family = found.get(indices.join()) ?? [indices.map((index) => matrices[index]), []];
    found.set(indices.join(), family);
    family[1].push(label);
  }
  return [...found.values()];
}

/**
 * Channels, by the norm of the weights that make them times that of the weights that read them. Those that meet
 * in an add, or pass through a depthwise layer, are one piece.
 */
export function channels(wiring: Wiring, matrices: MaskedMatrix[], gains: boolean): Pieces[] {
  const isDepthwise = ({ groups, sources }: Matrix): boolean => groups > 1 && groups === sources.length;
  const ties = wiring.ties(
    matrices.filter(isDepthwise).flatMap((matrix) => groupsOf(matrix).map((group) => group.flat())),
  );
  const [made, read] = [new Float64Array(wiring.count), new Float64Array(wiring.count)];
  for (const matrix of matrices) {
    const magnitudes = magnitudesOf(matrix, gains);
    const reads = isDepthwise(matrix) ? 0 : 1;
    forEachWeight(matrix, (at, output, source) => {
      made[ties[output]] += magnitudes[at] ** 2;
      read[ties[source]] += reads * magnitudes[at] ** 2;
    });
  }
  return families(wiring, matrices, ties).map(([makers, labels]) => {
    const magnitudes = Float32Array.from(labels, (label) => Math.sqrt(made[label] * read[label]));
    const kept = magnitudes.map((magnitude) => Number(magnitude > 0));
    const commit = (): void => {
      const gone = new Uint8Array(wiring.count);
      // A channel that has no weights left may still hold a constant, which is for shrinking to absorb.
      for (const [index, label] of labels.entries())
        gone[label] = Number(magnitudes[index] > 0 && !kept[index]);
      const isGone = (channel: number): boolean => gone[ties[channel]] === 1;
      for (const matrix of matrices.filter(
        ({ outputs, sources }) => outputs.some(isGone) || sources.some(isGone),
      )) {
        forEachWeight(matrix, (at, output, source) => {
          if (isGone(output) || isGone(source)) matrix.kept[at] = 0;
        });
      }
    };
    const [{ original, outputs }] = makers;
    const growth = (original?.outputs ?? outputs.length) / outputs.length;
    return {
      layers: makers.map(({ block }) => block.name),
      original: labels.length * growth,
      magnitudes,
      kept,
      commit,
    };
  });
}
