// Training beside PyTorch: whole epochs of random images, shuffling and scaling included, in alternating rounds.

import { availableParallelism } from 'node:os';
import { silent } from '../dist/base/progress.js';
import { draw } from '../dist/base/random.js';
import { inMemory, type LoadedSamples, sliceSamples } from '../dist/base/samples.js';
import type { Shape } from '../dist/base/shape.js';
import { sizeOf } from '../dist/base/shape.js';
import { type Graph, parameterCount } from '../dist/graph/graph.js';
import { Shapes } from '../dist/graph/shapes.js';
import { zooModel } from '../dist/graph/zoo.js';
import { setThreads } from '../dist/kernels/native.js';
import { packSchema } from '../dist/model/packing.js';
import type { Stage } from '../dist/recipe/stage.js';
import { codebook } from '../dist/recipe/stages/codebook.js';
import { prune } from '../dist/recipe/stages/prune.js';
import { settingsFor } from '../dist/recipe/training-options.js';
import { hostBackend } from '../dist/train/backends.js';
import { cloneModel, type Model } from '../dist/train/constraints/model.js';
import { fit, startTraining } from '../dist/train/fit.js';
import { PYTORCH_ON_AVX2, withAvx2Too } from './instruction-sets.ts';
import { type Peer, startPeer } from './peer.ts';
import { median, type Row } from './row.ts';

const BATCH = 128;
const ROUNDS = 5;
const HELD_ROUNDS = 3;

export interface Work {
  name: string;
  shape: Shape;
  /** Enough for about a second. */
  steps: number;
  /** How often our two steps alternate in a round. Short steps swing by a quarter from run to run. */
  turns?: number;
  optimizer: 'adamw' | 'sgd';
}

const WORKS: Work[] = [
  { name: 'lenet-300-100', shape: [28, 28, 1], steps: 430, optimizer: 'adamw', turns: 3 },
  { name: 'lenet-5', shape: [28, 28, 1], steps: 50, optimizer: 'adamw' },
  { name: 'resnet-8', shape: [32, 32, 3], steps: 16, optimizer: 'sgd' },
  { name: 'resnet-20', shape: [32, 32, 3], steps: 8, optimizer: 'sgd' },
];

export function randomSamples({ shape, steps }: Work): LoadedSamples {
  const values = new Uint8Array(steps * BATCH * sizeOf(shape)).map((_, at) => draw(1, at));
  return { shape, values, labels: new Int32Array(steps * BATCH).map((_, at) => draw(2, at) % 10) };
}

export function freshModel({ name, shape }: Work): Model {
  return { graph: zooModel(name, { shape, classCount: 10, seed: 1 }), constraints: [] };
}

/** Pruned to 90%, with frozen codebooks on the weights, but not shrunk: the same products as in floats. */
async function constrainedModel(work: Work, train: LoadedSamples): Promise<Model> {
  const model = freshModel(work);
  const calibration = sliceSamples(train, 0, BATCH);
  const context = {
    data: { train: inMemory(train), validation: calibration },
    calibration,
    seed: 1,
    pack: packSchema.parse({}),
    progress: silent,
    rehearse: () => Promise.reject(new Error('these stages need no rehearsal')),
  };
  const stages: [Stage, object][] = [
    [prune, { sparsity: 0.9, scope: 'layer', shrink: false }],
    [codebook, { weights: 16 }],
  ];
  for (const [stage, options] of stages)
    await stage.finish?.(model, await stage.prepare(model, stage.schema.parse(options), context), context);
  return model;
}

/** Like PyTorch, it takes two steps before the clock starts. */
export async function ourRate(
  model: Model,
  train: LoadedSamples,
  { optimizer, steps }: Work,
): Promise<number> {
  const options = { optimizer, batch: BATCH, learningRate: optimizer === 'sgd' ? 0.01 : undefined };
  const settings = settingsFor(
    [{ name: 'train', options }],
    { epochs: (steps + 2.5) / steps, rateShare: 1, keep: 'last' },
    1,
  );
  const times: number[] = [];
  const data = { train: inMemory(train), validation: sliceSamples(train, 0, 1) };
  await fit(startTraining(model), {
    label: '',
    data,
    settings,
    backend: hostBackend(),
    progress: silent,
    beforeStep: () => times.push(performance.now()),
  });
  return (1000 * steps * BATCH) / (times[steps + 2] - times[2]);
}

function describe(graph: Graph): object[] {
  const shapes = new Shapes(graph.input.shape, graph.nodes);
  return graph.nodes.map(({ tensors, ...step }) => ({
    ...step,
    channels: shapes.of(step.inputs[0])[2],
    bias: Boolean(tensors.bias),
    global: shapes.of(step.name)[0] === 1,
  }));
}

async function compare(work: Work, peer: Peer, isHeld: boolean): Promise<Row[]> {
  const [train, { graph }] = [randomSamples(work), freshModel(work)];
  const job = {
    ...work,
    threads: availableParallelism(),
    batch: BATCH,
    samples: work.steps * BATCH,
    nodes: describe(graph),
    parameters: parameterCount(graph),
  };
  const compressed = await constrainedModel(work, train);
  const [plain, constrained, channelsFirst, channelsLast]: number[][] = [[], [], [], []];
  let version = '';
  for (let round = 0; round < (isHeld ? HELD_ROUNDS : ROUNDS); round++) {
    for (let turn = 0; turn < (work.turns ?? 1); turn++) {
      plain.push(await ourRate(freshModel(work), train, work));
      constrained.push(await ourRate(cloneModel(compressed), train, work));
    }
    for (const rates of [channelsFirst, channelsLast]) {
      const answer = await peer.ask<{ rate: number; version: string }>({
        ...job,
        channelsLast: rates === channelsLast,
      });
      rates.push(answer.rate);
      version = answer.version.split('+')[0];
    }
  }
  const [unit, ours, theirs] = [
    'images/s',
    median(plain),
    Math.max(median(channelsFirst), median(channelsLast)),
  ];
  return [
    {
      work: `train ${work.name}`,
      unit,
      ours,
      peer: `PyTorch ${version}${isHeld ? ', on AVX2' : ''}`,
      theirs,
    },
    {
      work: `train ${work.name}, pruned with CDLM`,
      unit,
      ours: median(constrained),
      peer: 'our float step',
      theirs: ours,
    },
  ];
}

export function measure(): Promise<Row[]> {
  setThreads();
  return withAvx2Too(async (isHeld) => {
    const peer = startPeer('training-pytorch.py', isHeld ? PYTORCH_ON_AVX2 : {});
    try {
      const rows: Row[] = [];
      for (const work of WORKS) rows.push(...(await compare(work, peer, isHeld)));
      return rows;
    } finally {
      peer.close();
    }
  });
}
