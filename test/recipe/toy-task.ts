// A small convolutional network and data that it learns in a fraction of a second.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { silent } from '../../src/base/progress.ts';
import { draw } from '../../src/base/random.ts';
import { setThreads } from '../../src/kernels/native.ts';
import { openPress } from '../../src/model/open.ts';
import { checkStages } from '../../src/recipe/check-stages.ts';
import { readRecipe } from '../../src/recipe/recipe.ts';
import { ship } from '../../src/recipe/results/ship.ts';
import { runStages } from '../../src/recipe/runner.ts';
import { startRecipe } from '../../src/recipe/start.ts';
import { hostBackend } from '../../src/train/backends.ts';
import { integers, npy, npz, range } from '../data/files.ts';

const [SAMPLES, PIXELS, CLASSES] = [600, 36, 4];

const TOY_MODEL = [
  { conv: { filters: 6, kernel: 3 } },
  'relu',
  'flatten',
  { dense: 24 },
  'relu',
  { dense: CLASSES },
];
const TOY_TRAINING = { train: { epochs: 8, batch: 32, learningRate: 0.01 } };

/** Writes noisy copies of one random picture for each class. */
export function writeToyData(path, seed = 1) {
  const labels = range(SAMPLES).map((sample) => sample % CLASSES);
  const pixels = new Uint8Array(SAMPLES * PIXELS).map(
    (_, at) => (draw(100 + labels[Math.floor(at / PIXELS)], at % PIXELS) % 110) + (draw(seed, at) % 146),
  );
  writeFileSync(path, npz({ x: npy('|u1', [SAMPLES, 6, 6], pixels), y: integers(labels) }));
  return path;
}

/** Runs share a folder, and so the training that they start with. Call it once in a file. */
export function toyTask() {
  const folder = mkdtempSync(join(tmpdir(), 'netpress-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  const data = writeToyData(join(folder, 'toy.npz'));

  const writeRecipe = (stages, more = {}) => {
    const recipe = {
      model: TOY_MODEL,
      data: { source: data, validation: 200 },
      stages: [TOY_TRAINING, ...stages],
    };
    writeFileSync(join(folder, 'toy.yaml'), JSON.stringify({ ...recipe, ...more }));
    return join(folder, 'toy.yaml');
  };

  /** The core of `run`, without the files and the page that it writes. */
  const runWith = async (...given) => {
    setThreads(1);
    const recipe = readRecipe(writeRecipe(...given));
    const start = await startRecipe(recipe, { progress: silent });
    const notes = [];
    const progress = { ...silent, note: (text) => notes.push(text) };
    const options = { folder: join(folder, 'stages'), backend: hostBackend(), progress };
    const outcomes = await runStages(recipe, start, await checkStages(recipe, start, progress), options);
    const { model, shipped, measures } = ship(recipe, start, outcomes);
    const { content, graph, network } = openPress('toy', shipped.content);
    return {
      ...measures,
      outcomes,
      model,
      content,
      network,
      notes,
      last: measures.stages.at(-1),
      baseline: measures.stages[0].validationAccuracy,
      layers: graph.layers.filter((layer) => layer.weights),
    };
  };
  return { folder, data, writeRecipe, runWith };
}
