// A pipeline with one engine for each layer and the whole model on the chip, as in Samragh et al., "CodeX", and for
// the base-offset format in Singh and Anastasiu, "Efficient Deployment of Very Wide and Very Deep Hypersparse FFNs".

import type { z } from 'zod';
import { codeWidth } from '../backends/engine/fault-injection.ts';
import { sum, sumBy } from '../base/lists.ts';
import { mapping, positive, whole } from '../base/schema.ts';
import { formatFor } from '../format/codecs/base-offset.ts';
import { activationTensors } from '../format/compile.ts';
import type { IntegerGraph, WeightAlphabet } from '../format/integer-graph.ts';
import { kindOf } from '../ops/operations.ts';
import { fitInOrder } from './capacity.ts';
import { additions, multiplies } from './energy.ts';
import type { MatrixLayer } from './matrix.ts';
import { activationBytes, KIB, sramBytes, trafficOf, weightBytes } from './memory.ts';
import type { Resources } from './streaming/balance.ts';
import { BLOCK_BITS, balance, blocksFor } from './streaming/balance.ts';
import { allFolds, type Fold, isBaseOffset, multipliersOf } from './streaming/folds.ts';
import { symbolsOf } from './symbols.ts';
import type { LayerCost, Target } from './target.ts';

// The defaults are the VCU108 board of CodeX's largest design, with 3,456 block RAMs of 18 Kibit.
const options = mapping({
  multipliers: whole(1).default(768),
  elements: whole(1).optional(),
  lanes: whole(1).optional(),
  memoryKiB: positive.default((3456 * 18) / 8),
  clock: positive.default(152),
});

type Options = z.output<typeof options>;

function codebookBytes({ bits, codebook }: WeightAlphabet): number {
  return ((codebook?.length ?? 0) * bits) / 8;
}

/** One sample on every tensor. A reshape moves nothing, so it needs no buffer. */
function bufferBytes(graph: IntegerGraph): number {
  const buffered = activationTensors(graph).filter(
    (_, place) => place === 0 || kindOf(graph.layers[place - 1]).values !== 'view',
  );
  return sum(
    buffered.map(
      ({ size, quantization }) => (size * codeWidth(quantization)) / 8 + codebookBytes(quantization),
    ),
  );
}

/** What an engine reads for each position: its weights, and in a sparse layer their indices. */
function matrixOf(layer: MatrixLayer): { products: number; valueBytes: number; indexBytes: number } {
  const { weights, geometry } = layer;
  if (!isBaseOffset(layer))
    return {
      products: weights.values.length,
      valueBytes: weightBytes(layer, weights.codeBits),
      indexBytes: 0,
    };
  const { entries, baseBits, offsetBits } = formatFor(symbolsOf(layer));
  const products = geometry.outChannels * entries;
  const indexBytes = (geometry.outChannels * baseBits + products * offsetBits) / 8;
  return { products, valueBytes: (products * weights.codeBits) / 8, indexBytes };
}

type Engine = Fold & Resources;

/** Each element has a memory of weights, and all share one of inputs. Both give a value to every lane in a cycle. */
function enginesFor(layer: MatrixLayer, given: Options): Engine[] {
  const { products, valueBytes, indexBytes } = matrixOf(layer);
  const weightBits = Math.ceil((8 * (valueBytes + indexBytes)) / products);
  const { codeBits } = layer.input;
  const inputs = (8 * activationBytes(layer)[0]) / codeBits;
  return allFolds(layer, given).map((fold) => {
    const { elements, lanes } = fold;
    const weightBlocks = elements * blocksFor(lanes * weightBits, products / (elements * lanes));
    return {
      ...fold,
      multipliers: multipliersOf(fold),
      blocks: weightBlocks + blocksFor(lanes * codeBits, inputs / lanes),
    };
  });
}

function costOf(layer: MatrixLayer, fold: Engine): LayerCost & { memoryBytes: number } {
  const { positions, weights, input } = layer;
  const { products, valueBytes, indexBytes } = matrixOf(layer);
  const { cycles, elements, lanes } = fold;
  const macs = positions * products;
  const memoryBytes = valueBytes + indexBytes + codebookBytes(weights);
  const [inputBytes, outputBytes] = activationBytes(layer);
  // The elements of an engine share an input only where they all need the same one.
  const sharing = isBaseOffset(layer) ? 1 : layer.rows / Math.ceil(layer.rows / elements);
  const events = {
    multiplies: multiplies(macs, weights.bits, input.bits),
    additions: additions(macs, layer.accumulatorBits),
    weightBytes: sramBytes(positions * (valueBytes + indexBytes), memoryBytes / elements),
    inputBytes: sramBytes(((macs / sharing) * input.codeBits) / 8, inputBytes),
    outputBytes: sramBytes(outputBytes, outputBytes),
  };
  const figures = { elements, lanes, blocks: fold.blocks, valueBytes, indexBytes };
  const utilisation = macs / (cycles * multipliersOf(fold));
  return { cycles, utilisation, traffic: trafficOf(events), events, figures, memoryBytes };
}

export const streaming: Target<Options> = {
  name: 'streaming',
  description: 'a pipeline of one engine for each layer, with the whole model on the chip',
  nanometres: null,
  options,
  estimate({ graph, layers }, given) {
    const buffered = bufferBytes(graph);
    // What no engine reads, such as a pool's input, needs only room.
    const unread = Math.max(0, buffered - sumBy(layers, (layer) => activationBytes(layer)[0]));
    const otherBlocks = Math.ceil((8 * unread) / BLOCK_BITS);
    const blocks = Math.floor((8 * given.memoryKiB * KIB) / BLOCK_BITS) - otherBlocks;
    const choices = layers.map((layer) => enginesFor(layer, given));
    const folds =
      balance(choices, { multipliers: given.multipliers, blocks }) ??
      choices.map((own) =>
        own.reduce((least, engine) => (engine.multipliers < least.multipliers ? engine : least)),
      );
    const costs = layers.map((layer, at) => costOf(layer, folds[at]));
    const sizes = folds.map(multipliersOf);
    const figures = {
      multipliers: sum(sizes),
      blocks: otherBlocks + sumBy(folds, (fold) => fold.blocks),
      weightBytes: sumBy(costs, ({ memoryBytes }) => memoryBytes),
      activationBytes: buffered,
    };
    const hasMemory = fitInOrder(
      folds.map((fold) => fold.blocks),
      blocks,
    );
    const hasEngine = fitInOrder(sizes, given.multipliers);
    const neededKiB = Math.ceil((figures.blocks * BLOCK_BITS) / 8 / KIB);
    return {
      layers: costs.map(({ memoryBytes: _, ...cost }, at) => {
        if (!hasMemory[at])
          return { unsupported: `the chip has ${given.memoryKiB} KiB, and the model needs ${neededKiB}` };
        if (!hasEngine[at])
          return {
            unsupported: `the chip has ${given.multipliers} multipliers, and the engines need ${sum(sizes)}`,
          };
        return cost;
      }),
      period: Math.max(...folds.map(({ cycles }) => cycles)),
      figures: { ...figures, fitsMemory: hasMemory.every(Boolean) },
    };
  },
};
