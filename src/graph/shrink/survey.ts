// Finds the channels that a graph can do without: those that never change, and those that nothing reads.

import type { Operation } from '../../ops/operations.ts';
import { kindOf } from '../../ops/operations.ts';
import { forEachWeight, groupsOf, type Matrix, type Wiring } from './wiring.ts';

export interface Survey {
  /** Whether a layer can take the channel into its bias, in place of reading it. */
  absorbs(matrix: Matrix, channel: number): boolean;
  /** 1 for a channel on which the graph's output depends, once the constants are absorbed. */
  needed: Uint8Array;
  /** 1 for a channel that is needed, or that a shape cannot do without. */
  kept: Uint8Array;
}

type StaysConstant = (channel: number, reader: Operation) => boolean;

/** A constant channel has one value, at every pixel and for every input. */
function findConstants(wiring: Wiring, probe: Float32Array): StaysConstant {
  const constant = new Uint8Array(wiring.count);
  const isZero = (channel: number): boolean => constant[channel] === 1 && probe[channel] === 0;
  const stays: StaysConstant = (channel, reader) =>
    constant[channel] === 1 && (probe[channel] === 0 || !kindOf(reader).wiring.meetsZeros?.(reader));
  for (const { block, outputs, matrix, sources } of wiring.blocks) {
    const { node } = block;
    if (matrix) {
      for (const output of outputs) constant[output] = 1;
      forEachWeight(matrix, (at, output, source) => {
        if (matrix.weights[at] !== 0 && !stays(source, node)) constant[output] = 0;
      });
    }
    for (const [index, from] of sources?.entries() ?? []) {
      const silenced = kindOf(node).wiring.isSilencedByZero && from.some(isZero);
      constant[outputs[index]] = Number(silenced || from.every((channel) => stays(channel, node)));
    }
  }
  return stays;
}

function findNeeded(wiring: Wiring, absorbs: Survey['absorbs']): Uint8Array {
  const needed = new Uint8Array(wiring.count);
  for (const channel of wiring.pinned) needed[channel] = 1;
  for (const { outputs, matrix, sources } of wiring.blocks.toReversed()) {
    if (matrix) {
      forEachWeight(matrix, (at, output, source) => {
        if (needed[output] && matrix.weights[at] !== 0 && !absorbs(matrix, source)) needed[source] = 1;
      });
    }
    for (const [index, from] of sources?.entries() ?? [])
      for (const channel of from) needed[channel] |= needed[outputs[index]];
  }
  return needed;
}

/** No tensor may be empty, and the groups that remain of a layer must all be of one size. */
function findKept(wiring: Wiring, needed: Uint8Array): Uint8Array {
  const ties = wiring.ties();
  const labels = new Set(ties.filter((_, channel) => needed[channel]));
  const countKept = (channels: number[]): number =>
    channels.filter((channel) => labels.has(ties[channel])).length;
  const fillUp = (channels: number[], wanted: number): void => {
    for (let at = 0; countKept(channels) < wanted; at++) labels.add(ties[channels[at]]);
  };
  for (const channels of wiring.activations.values()) fillUp(channels, 1);
  for (let before = -1; before < labels.size; ) {
    before = labels.size;
    for (const matrix of wiring.matrices) {
      const live = groupsOf(matrix).filter((group) => countKept(group.flat()) > 0);
      for (const side of [0, 1]) {
        const most = live.reduce((largest, group) => Math.max(largest, countKept(group[side])), 1);
        for (const group of live) fillUp(group[side], most);
      }
    }
  }
  return Uint8Array.from(ties, (label) => Number(labels.has(label)));
}

/** `probe` has a value of each channel, from any pixel of any one input. */
export function survey(wiring: Wiring, probe: Float32Array): Survey {
  const stays = findConstants(wiring, probe);
  const absorbs: Survey['absorbs'] = ({ block }, channel) => stays(channel, block.node);
  const needed = findNeeded(wiring, absorbs);
  return { absorbs, needed, kept: findKept(wiring, needed) };
}
