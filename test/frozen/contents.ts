// What a frozen file must still give: its logits on fixed inputs, and all else that it holds.
import { readFileSync } from 'node:fs';
import { sizeOf } from '../../src/base/shape.ts';
import { openModel } from '../../src/model/open.ts';
import { describeProtection, describeSchedule } from '../../src/model/protection.ts';
import { readCheckpoint } from '../../src/train/checkpoint.ts';

const SAMPLES = 3;

/** Never change this formula: the recorded logits depend on it. */
function inputsFor(shape) {
  return Uint8Array.from({ length: SAMPLES * sizeOf(shape) }, (_, at) => (at * at * 31 + at * 73 + 41) % 251);
}

function layerFacts({ name, op, quantization, weights, statistics, pinned, schedule }) {
  const facts = [
    op,
    quantization.codebook && 'indices',
    weights?.codebook && 'codebook',
    weights?.floats && 'float32',
    weights?.stored && Object.entries(describeProtection(weights.stored)).map(keyAndValue),
    statistics && `statistics=${statistics.mean[0]}`,
    pinned && 'pinned',
    Object.entries(describeSchedule(schedule)).map(keyAndValue),
    schedule?.slots && `slots=${schedule.slots}`,
  ];
  return `${name}: ${facts.flat().filter(Boolean).join(' ')}`;
}

function keyAndValue([key, value]) {
  return `${key}=${typeof value === 'object' ? Object.values(value) : value}`;
}

function checkpointFacts(path) {
  const { model, training } = readCheckpoint(path, readFileSync(path));
  return [
    ...model.constraints.map(({ layer, site, kind }) => `${layer}: ${site} constraint=${kind}`),
    ...(training ? [`training: step=${training.step} moments=${Object.keys(training.moments)}`] : []),
  ];
}

export async function contentsOf(path) {
  const { network, graph } = await openModel(path);
  return {
    logits: [...network.run(inputsFor(network.input.shape))],
    facts: [
      `classes: ${network.classes ?? ''}`,
      ...(network.task ? [`task: ${network.task}, ending: ${network.ending}`] : []),
      ...(network.input.table ? [`table: ${JSON.stringify(network.input.table)}`] : []),
      ...(graph ? graph.layers.map(layerFacts) : checkpointFacts(path)),
    ],
  };
}
