// ResNet-8 on a multiplier's table: inference beside the same engine on AVX2 gathers, and training beside floats.

import { availableParallelism } from 'node:os';
import { engineOnDevice, placeLayers } from '../dist/backends/engine/fault-injection.js';
import { IntegerEngine } from '../dist/backends/engine/integer-engine.js';
import { silent } from '../dist/base/progress.js';
import { draw } from '../dist/base/random.js';
import { inMemory, sliceSamples } from '../dist/base/samples.js';
import { effectsOf } from '../dist/device/device.js';
import { readDevice } from '../dist/device/read.js';
import { Judge } from '../dist/judge/judge.js';
import { instructionSets, setThreads, useInstructionSet } from '../dist/kernels/native.js';
import { packSchema } from '../dist/model/packing.js';
import { approximate } from '../dist/recipe/stages/approximate.js';
import { lowerModel } from '../dist/train/constraints/lowering.js';
import type { Model } from '../dist/train/constraints/model.js';
import { median, type Row } from './row.ts';
import { freshModel, ourRate, randomSamples, type Work } from './training.ts';

const WORK: Work = { name: 'resnet-8', shape: [32, 32, 3], steps: 6, optimizer: 'sgd' };
const IMAGES = 128;
const ROUNDS = 5;
const UNIT = 'images/s';

/** No row and no byte of this table is constant, so the kernels can skip nothing. */
const device = readDevice({ multiplier: { table: (a: number, b: number) => a * b + (draw(a, b) % 256) } });
const train = randomSamples(WORK);
const calibration = sliceSamples(train, 0, 32);

async function approximateModel(): Promise<Model> {
  const model = freshModel(WORK);
  await approximate.prepare(model, approximate.schema.parse({ recalibrate: false }), {
    data: { train: inMemory(train), validation: calibration },
    calibration,
    device,
    seed: 1,
    pack: packSchema.parse({}),
    progress: silent,
    rehearse: async (same) => same,
    judge: new Judge({ samples: calibration, calibration, device, pack: packSchema.parse({}) }),
  });
  return model;
}

function inference(model: Model): Row[] {
  const sets = instructionSets();
  if (sets.indexOf('avx2') < 1) return [];
  const graph = lowerModel(model, { calibration });
  const { engine } = engineOnDevice(new IntegerEngine(graph), placeLayers(graph), (layer) =>
    effectsOf(device, layer),
  );
  const { values } = sliceSamples(train, 0, IMAGES);
  const rateOn = (set: string): number => {
    useInstructionSet(set);
    const start = performance.now();
    engine.run(values);
    return (1000 * IMAGES) / (performance.now() - start);
  };
  const rounds = Array.from({ length: ROUNDS }, () => ({ theirs: rateOn('avx2'), ours: rateOn(sets[0]) }));
  const [ours, theirs] = [
    median(rounds.map((round) => round.ours)),
    median(rounds.map((round) => round.theirs)),
  ];
  return [{ work: `${WORK.name} on a multiplier table`, unit: UNIT, ours, peer: 'our AVX2 gathers', theirs }];
}

export async function measure(): Promise<Row[]> {
  setThreads(availableParallelism());
  const model = await approximateModel();
  const rows = inference(model);
  const [floats, tables]: number[][] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    floats.push(await ourRate(freshModel(WORK), train, WORK));
    tables.push(await ourRate(model, train, WORK));
  }
  const work = `train ${WORK.name} on a multiplier table`;
  return [
    ...rows,
    { work, unit: UNIT, ours: median(tables), peer: 'our float step', theirs: median(floats) },
  ];
}
