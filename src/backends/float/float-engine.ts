// Runs a float graph without TF.js: for baselines, teachers and calibration.

import type { RawValues } from '../../base/samples.ts';
import { sizeOf } from '../../base/shape.ts';
import { channelAffine } from '../../graph/blocks.ts';
import { type Graph, INPUT, type Input, tensorOf } from '../../graph/graph.ts';
import type { Meaning, TaskName } from '../../graph/meaning.ts';
import { BufferPool } from '../../kernels/buffers.ts';
import { affine } from '../../kernels/channels.ts';
import { gatherSamples, plainPicks } from '../../kernels/gather.ts';
import { hasWeights } from '../../ops/operations.ts';
import type { Network } from '../network.ts';
import { hasFinish, inputScaling, limitsOf, type PlannedBlock, planBlocks } from './blocks.ts';

/** Sees the scaled input and each block's output, and may change them in place. The array is only lent. */
export type Tap = (block: string, values: Float32Array, firstSample: number) => void;

/** The sums of products of a convolution or dense layer, for some whole samples. */
export interface FloatProducts {
  block: PlannedBlock;
  input: Float32Array;
  weights: Float32Array;
  /** To be filled. */
  out: Float32Array;
  firstSample: number;
}

/** By block: what takes the place of its exact sums of products. */
export type Arithmetic = ReadonlyMap<string, (job: FloatProducts) => void>;

/** Batches are cut so that the largest tensor has about this many values, and stays in the cache. */
const PIECE_VALUES = 2 ** 20;

interface ReadyBlock extends PlannedBlock {
  gain: Float32Array;
  bias: Float32Array;
  /** The tensors that no later block reads. */
  finishes: string[];
}

export class FloatEngine implements Network {
  readonly input: Input;
  readonly classes?: readonly string[];
  readonly task?: TaskName;
  readonly ending?: Meaning['ending'];
  readonly outputs: number;
  private readonly blocks: ReadyBlock[];
  private readonly piece: number;
  private readonly tap?: Tap;
  private readonly arithmetic?: Arithmetic;
  private readonly pool = new BufferPool();

  constructor(graph: Graph, tap?: Tap, arithmetic?: Arithmetic) {
    const planned = planBlocks(graph);
    const lastReaders = new Map(
      planned.flatMap((block) => block.inputs.map((name) => [name, block] as const)),
    );
    this.blocks = planned.map((block) => {
      const { gain, bias } = channelAffine(block, block.shape[2]);
      const finishes = [...new Set(block.inputs)].filter((name) => lastReaders.get(name) === block);
      return { ...block, gain: Float32Array.from(gain), bias: Float32Array.from(bias), finishes };
    });
    this.input = graph.input;
    [this.classes, this.task, this.ending] = [graph.classes, graph.task, graph.ending];
    this.outputs = sizeOf(planned.at(-1)?.shape ?? graph.input.shape);
    this.piece = Math.ceil(
      PIECE_VALUES / Math.max(this.outputs, ...planned.map((block) => sizeOf(block.shape))),
    );
    this.tap = tap;
    this.arithmetic = arithmetic;
  }

  run(values: RawValues, firstSample = 0): Float32Array {
    const size = sizeOf(this.input.shape);
    const outputs = new Float32Array((values.length / size) * this.outputs);
    for (let start = 0; start * size < values.length; start += this.piece) {
      const piece = values.subarray(start * size, (start + this.piece) * size);
      this.runPiece(piece, firstSample + start, outputs.subarray(start * this.outputs));
    }
    return outputs;
  }

  private runPiece(raw: RawValues, firstSample: number, outputs: Float32Array): void {
    const batch = raw.length / sizeOf(this.input.shape);
    let latest = this.pool.take(raw.length);
    gatherSamples(
      ...this.input.shape,
      raw,
      plainPicks(batch),
      ...inputScaling(this.input),
      undefined,
      latest,
    );
    this.tap?.(INPUT, latest, firstSample);

    const activations = new Map([[INPUT, latest]]);
    for (const block of this.blocks) {
      const inputs = block.inputs.map((name) => activations.get(name) as Float32Array);
      latest = this.runBlock(block, inputs, batch, firstSample);
      this.tap?.(block.name, latest, firstSample);
      activations.set(block.name, latest);
      for (const name of block.finishes) {
        this.pool.release(activations.get(name) as Float32Array);
        activations.delete(name);
      }
    }
    outputs.set(latest);
    for (const values of activations.values()) this.pool.release(values);
  }

  private runBlock(
    block: ReadyBlock,
    inputs: Float32Array[],
    batch: number,
    firstSample: number,
  ): Float32Array {
    const { node, shape, gain, bias, form } = block;
    const out = this.pool.take(batch * sizeOf(shape));
    const direct = !form;
    const multiply = this.arithmetic?.get(block.name);
    if (multiply) multiply({ block, input: inputs[0], weights: tensorOf(node, 'weights'), out, firstSample });
    else form?.forward(hasWeights(node) ? [...inputs, tensorOf(node, 'weights')] : inputs, out);
    if (hasFinish(block)) {
      affine(
        out.length / shape[2],
        shape[2],
        direct ? inputs[0] : out,
        gain,
        bias,
        ...limitsOf(block.bounds),
        out,
      );
    } else if (direct) {
      out.set(inputs[0]);
    }
    return out;
  }
}
