import { effectsOf } from '../../src/device/device.ts';
import { readDevice } from '../../src/device/read.ts';
import { readPress } from '../../src/format/read.ts';
import { writePress } from '../../src/format/write.ts';
import { GraphBuilder } from '../../src/graph/builder.ts';
import { pixelInput } from '../../src/graph/zoo.ts';
import { lower } from '../../src/lower/lower.ts';
import { randomSamples } from '../backends/engine/random-networks.ts';

export const LAYER = { name: 'dense1', id: 0, weighted: true };

/** The faults of a stored stream of bytes, as a map from cell to fault. */
export function cellsOf(memory, length, { seed = 1, layer = LAYER, stream = 'values', sample } = {}) {
  const cells = new Map();
  const { stored } = effectsOf(readDevice({ seed, memory }), layer);
  stored?.({ stream, width: 8, length }, (cell, fault) => cells.set(cell, fault), sample);
  return cells;
}

export const SHAPE = [6, 6, 1];

/** conv1, maxPool1, dense1, dense2. */
export function smallGraph(seed = 1) {
  const net = new GraphBuilder(pixelInput(SHAPE), seed);
  net.conv({ filters: 4, kernel: 3 });
  net.relu();
  net.pool('maxPool', { kernel: 2 });
  net.flatten();
  net.dense(12);
  net.relu();
  net.dense(4);
  return net.graph;
}

export function smallPress(format = 'fixed', seed = 1) {
  const formats = { weights: new Map(), activations: new Map() };
  return writePress(lower(smallGraph(seed), formats, { calibration: randomSamples(SHAPE, 16) }), { format });
}

export const smallIntegers = (format) => readPress(smallPress(format));
