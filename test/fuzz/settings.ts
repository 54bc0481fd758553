// The readers of recipes, devices and multiplier tables. Most seeds are the bundled files and the examples in the docs.
import { readdirSync, readFileSync } from 'node:fs';
import { parse, stringify } from 'yaml';
import { packagePath } from '../../src/base/files.ts';
import { isMapping } from '../../src/base/yaml-document.ts';
import { readProducts } from '../../src/device/multipliers/files.ts';
import { PARTS } from '../../src/device/parts.ts';
import { readDevice } from '../../src/device/read.ts';
import { GraphBuilder } from '../../src/graph/builder.ts';
import { pixelInput } from '../../src/graph/zoo.ts';
import { fileLayers, fileOnDevice } from '../../src/model/on-device.ts';
import { openPress } from '../../src/model/open.ts';
import { recipeFile, recipeFrom } from '../../src/recipe/recipe.ts';
import { readSweep } from '../../src/recipe/sweep/points.ts';
import { randomSamples } from '../backends/engine/random-networks.ts';
import { npy, range } from '../data/files.ts';
import { SHAPE, smallPress } from '../device/support.ts';
import { spoilBytes, spoilNpy, spoilText, spoilTree } from './mutations.ts';

const LAYERS = `model:
  - conv: &conv { name: stem, filters: 4, kernel: [3, 2], padding: same, dilation: 1 }
  - batchNorm
  - depthwise: { kernel: 3, padding: [1, 1], multiplier: 1 }
  - add: [stem, conv2]
  - conv: { <<: *conv, name: other, groups: 2, stride: 2 }
  - maxPool: { kernel: 2, ceil: true }
  - flatten
  - dense: 4
data: mnist
`;

function textsIn(folder, extension) {
  const names = readdirSync(packagePath(folder)).filter((name) => name.endsWith(extension));
  return names.map((name) => readFileSync(packagePath(folder, name), 'utf8'));
}

function examplesWith(keys) {
  const blocks = textsIn('docs', '.md').flatMap((page) =>
    [...page.matchAll(/^```yaml\n(.*?)^```/gms)].map(([, text]) => text),
  );
  return blocks.filter((text) => keys.some((key) => new RegExp(`^${key}:`, 'm').test(text)));
}

function completed(text) {
  const needed = { model: 'lenet-5', data: 'mnist' };
  return Object.entries(needed).reduce(
    (all, [key, value]) => (new RegExp(`^${key}:`, 'm').test(all) ? all : `${key}: ${value}\n${all}`),
    text,
  );
}

function spoilYaml(roll, text) {
  const choice = roll.random();
  if (choice < 0.1) return spoilBytes(roll, Buffer.from(text));
  const value = parse(text, { merge: true, logLevel: 'silent' });
  return choice < 0.4 || !isMapping(value) ? spoilText(roll, text) : stringify(spoilTree(roll, value));
}

/** Works out every shape, and draws no weights: the limits allow more of them than a case has time for. */
class ShapesOnly extends GraphBuilder {
  add(operation, { name = this.nextName(operation.op), from = [this.latest] } = {}) {
    const node = { ...operation, name, inputs: from };
    this.shapes.add(node);
    this.graph.nodes.push(node);
    return name;
  }
}

function readRecipe(path) {
  const file = recipeFile(path);
  const { model } = file.get(['sweep']) ? readSweep(file).points[0].recipe : recipeFrom(file);
  const net = new ShapesOnly(pixelInput([8, 8, 3]), 1);
  if (Array.isArray(model)) for (const { options: add } of model) add(net);
}

const model = openPress('small', smallPress('csc'));

function runOnDevice(source) {
  fileOnDevice(model, readDevice(source, fileLayers(model))).run(randomSamples(SHAPE, 2).values);
}

function multiplierTables() {
  const [operands, product] = [range(256), (a, b) => (a * b) & ~3];
  const products = Uint16Array.from(operands.flatMap((a) => operands.map((b) => product(a, b))));
  const grid = operands.map((a) => operands.map((b) => product(a, b)).join(';'));
  return [
    ['table.bin', new Uint8Array(products.buffer), spoilBytes],
    ['table.npy', npy('<u2', [256, 256], products), spoilNpy],
    ['table.npy', npy('<f4', [65536], Float32Array.from(products)), spoilNpy],
    ['grid.csv', grid.join('\n'), spoilLongText],
    [
      'grid.csv',
      [`;${operands.join(';')}`, ...grid.map((row, a) => `${a};${row}`)].join('\n'),
      spoilLongText,
    ],
    [
      'list.csv',
      `a,b,product\n${Array.from(products, (value, at) => [at >> 8, at & 255, value]).join('\n')}`,
      spoilLongText,
    ],
  ];
}

/** At its start, its end or anywhere. */
function spoilLongText(roll, text) {
  const at = roll.pick([0, text.length - 40, roll.between(0, text.length)]);
  return text.slice(0, at) + spoilText(roll, text.slice(at, at + 40)) + text.slice(at + 40);
}

export const SETTING_PARSERS = {
  multiplier: {
    share: 0.05,
    seeds: multiplierTables,
    attempt([name, content, spoil], roll, save) {
      const table = save(name, spoil(roll, content));
      readProducts(table, roll.pick([undefined, true, false]));
      runOnDevice({ multiplier: table });
    },
  },
  recipe: {
    seeds: () => [
      ...textsIn('recipes', '.yaml'),
      ...examplesWith(['stages', 'model', 'pack']).map(completed),
      ...Array(6).fill(LAYERS),
    ],
    attempt: (text, roll, save) => readRecipe(save('recipe.yaml', spoilYaml(roll, text))),
  },
  device: {
    seeds: () => [...textsIn('recipes/devices', '.yaml'), ...examplesWith(PARTS.map(({ name }) => name))],
    attempt: (text, roll, save) => runOnDevice(save('device.yaml', spoilYaml(roll, text))),
  },
};
