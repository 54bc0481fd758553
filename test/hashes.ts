// `npx tsx test/hashes.ts` prints a digest of all that netpress writes, to show that a refactor changes none of it.
import { createHash } from 'node:crypto';
import { mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { writePress } from '../src/format/write.ts';
import { exportModel, faults, infer, inspect, run, simulate } from '../src/index.ts';
import { checkpointBytes } from '../src/train/checkpoint.ts';
import { randomGraph, randomIntegerGraph } from './backends/engine/random-networks.ts';
import { npy } from './data/files.ts';

const folder = mkdtempSync(join(tmpdir(), 'hashes-'));
const show = (name, ...parts) =>
  console.log(
    name,
    parts
      .reduce((hash, part) => hash.update(part), createHash('sha256'))
      .digest('hex')
      .slice(0, 16),
  );
const text = (value) =>
  JSON.stringify(value, (key, item) => (/seconds|PerSecond/i.test(key) ? 0 : item)).replaceAll(folder, '');
const attempt = (name, action) =>
  action().catch((error) => show(`${name} refused`, error.message.replaceAll(folder, '')));
const DEVICES = [
  undefined,
  { memory: ['stored', 'weights', 'activations', 'accumulators'].map((site) => ({ site, rate: 0.003 })) },
  { multiplier: 'mitchell' },
];

async function examine(name, path, shape, forms = ['onnx', 'tfjs', 'c', 'hex']) {
  for (const to of forms)
    await attempt(`${name} ${to}`, async () => {
      const { files, ...rest } = await exportModel(path, { to, out: join(folder, `out-${to}`), limit: 1 });
      show(`${name} ${to}`, text(rest), ...files.map((file) => readFileSync(file)));
    });
  const input = join(folder, 'input.npy');
  const size = 3 * shape[0] * shape[1] * shape[2];
  writeFileSync(
    input,
    npy(
      '|u1',
      [3, ...shape],
      Uint8Array.from({ length: size }, (_, at) => (at * at * 31 + at * 73) % 251),
    ),
  );
  for (const [at, device] of DEVICES.entries())
    await attempt(`${name} device ${at}`, async () =>
      show(`${name} device ${at}`, text(await infer(path, [input], { device, channelsFirst: false }))),
    );
}

for (let seed = 0; seed < 60; seed++) {
  const [integers, graph] = [randomIntegerGraph(seed), randomGraph(seed)];
  const [press, checkpoint] = ['random.press', 'random.safetensors'].map((name) => join(folder, name));
  writeFileSync(press, writePress(integers));
  writeFileSync(checkpoint, checkpointBytes({ model: { graph, constraints: [] } }));
  show(`random ${seed}`, readFileSync(press), text(await inspect(press)));
  await examine(`random ${seed}`, press, graph.input.shape);
  await examine(`random float ${seed}`, checkpoint, graph.input.shape, ['onnx', 'tfjs']);
}

const SMALL =
  '[{conv: {filters: 4, kernel: 5, stride: 2}}, batchNorm, elu, {averagePool: 2}, {dropout: 0.1}, flatten, {dense: 16}, tanh, {dense: 10}]';
const RECIPES = {
  small: [
    'quickstart',
    `model=${SMALL}`,
    'stages=[{train: {epochs: 2}}, {prune: {sparsity: 0.3, pattern: channel, epochs: 1}}, {lookup: {epochs: 1}}]',
  ],
  selected: [
    'quickstart',
    'stages=[{train: {epochs: 1}}, {select: {count: 20, epochs: 1}}, {quantize: {step: 0.5, rate: 0.01, epochs: 1}}]',
  ],
  resnet: [
    'quickstart',
    'model=resnet-8',
    'stages=[{train: {epochs: 1}}, {prune: {sparsity: 0.9, epochs: 1, distill: true}}, {codebook: {activations: 16, epochs: 1}}]',
  ],
  all: ['mnist-all-methods'],
};
for (const [name, [recipe, ...set]] of Object.entries(RECIPES)) {
  const out = join(folder, name);
  const result = await run(recipe, { out, set, limit: 256 });
  show(name, readFileSync(result.file), text(result));
  await examine(name, result.file, [28, 28, 1]);
  await examine(`${name} float`, join(out, 'model.safetensors'), [28, 28, 1], []);
  show(`${name} simulate`, text(await simulate(result.file, { data: 'mnist', limit: 2 })));
  show(
    `${name} faults`,
    text(await faults([result.file], { data: 'mnist', limit: 50, rates: [1e-3], trials: 2 })),
  );
}

for (const name of readdirSync('checkpoints').filter((file) => /tiny|cdlm|pec/.test(file)))
  await examine(name, join('checkpoints', name), name.startsWith('mnist') ? [28, 28, 1] : [32, 32, 3]);
