// Runs stages on a small model and made-up data, for the tests of prune and quantize.

import { accuracyOn } from '../../src/backends/network.ts';
import { silent } from '../../src/base/progress.ts';
import { inMemory } from '../../src/base/samples.ts';
import { YamlFile } from '../../src/base/yaml.ts';
import { GraphBuilder } from '../../src/graph/builder.ts';
import { Shapes } from '../../src/graph/shapes.ts';
import { packModel } from '../../src/model/packing.ts';
import { recipeFrom } from '../../src/recipe/recipe.ts';
import { runStages } from '../../src/recipe/runner.ts';
import { hostBackend } from '../../src/train/backends.ts';
import { constrainedWeights, networkOf, weightLayers } from '../../src/train/constraints/model.ts';
import { dice } from '../kernels/reference.ts';
import { scratchFolder } from '../support.ts';

const SHAPE = [4, 4, 4];

/** The class is the largest of a sample's first four values; the other sixty are noise. */
function samples(name, count) {
  const values = dice(name).floats(count * 64);
  const labels = Int32Array.from({ length: count }, (_, sample) => {
    const first = [...values.subarray(64 * sample, 64 * sample + 4)];
    return first.indexOf(Math.max(...first));
  });
  return { shape: SHAPE, values, labels };
}

const [train, validation] = [samples('train', 1024), samples('validation', 256)];

export const PERCEPTRON = '[flatten, dense: 32, relu, dense: 16, relu, dense: 4]';

export function recipeOf(stages, layers = PERCEPTRON) {
  return recipeFrom(new YamlFile('test.yaml', `{ model: ${layers}, data: none, stages: [${stages}] }`));
}

/** `change` may alter the fresh graph. */
export async function runOn(stages, layers = PERCEPTRON, change = (_graph) => {}) {
  const recipe = recipeOf(stages, layers);
  const net = new GraphBuilder({ shape: SHAPE, scale: 1, mean: [0], std: [1], channelsFirst: false }, 1);
  for (const { options: add } of recipe.model) add(net);
  change(net.graph);
  const data = { train: inMemory(train), validation };
  const start = {
    model: { graph: net.graph, constraints: [] },
    data,
    test: validation,
    calibration: validation,
  };
  const options = { folder: scratchFolder(), backend: hostBackend(), progress: silent };
  const teachers = recipe.stages.map(() => undefined);
  const { model } = (await runStages(recipe, start, teachers, options)).at(-1);
  const shapes = new Shapes(SHAPE, model.graph.nodes);
  const rowsOf = (node) => {
    const [weights, count] = [constrainedWeights(model, node), shapes.of(node.name)[2]];
    const length = weights.length / count;
    return Array.from({ length: count }, (_, row) => [...weights.subarray(row * length, (row + 1) * length)]);
  };
  return {
    model,
    accuracy: accuracyOn(networkOf(model), validation),
    /** The constrained weights of each layer, as rows. */
    layers: weightLayers(model).map(rowsOf),
    bytes: () => packModel(model, { ...recipe.pack, biasBits: 8 }, validation).length,
  };
}

export const nonzeros = (values) => values.flat(2).filter((value) => value !== 0).length;
