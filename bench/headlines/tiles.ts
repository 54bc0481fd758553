// The headlines of the codebook tiles, their temporal links, and DianNao with a short restore time.

import '../../dist/kernels/native.js';
import { readFileSync } from 'node:fs';
import { packagePath } from '../../dist/base/files.js';
import { sum } from '../../dist/base/lists.js';
import { draw } from '../../dist/base/random.js';
import { sizeOf } from '../../dist/base/shape.js';
import { readPress } from '../../dist/format/read.js';
import { Shapes } from '../../dist/graph/shapes.js';
import { zooModel } from '../../dist/graph/zoo.js';
import type { Geometry } from '../../dist/kernels/geometry.js';
import { fanInOf, outputSize } from '../../dist/kernels/integer-product.js';
import { geometryOf, hasWeights } from '../../dist/ops/operations.js';
import { codebook } from '../../dist/targets/codebook.js';
import { diannao } from '../../dist/targets/diannao.js';
import type { Operand } from '../../dist/targets/matrix.js';
import type { TargetResult } from '../../dist/targets/results.js';
import { schedule, temporal } from '../../dist/targets/temporal.js';
import { Cut } from '../../dist/targets/tiles/cut.js';
import { runTiles } from '../../dist/targets/tiles/schedules.js';
import { chain, conv, dense, simulated, workloadOf } from '../../test/targets/support.ts';
import { IMAGENET_SHAPES } from '../imagenet-shapes.ts';
import type { Headline } from './headline.ts';

type Workload = ReturnType<typeof chain>;

const percent = (share: number): string => `${Math.round(100 * share)}%`;
const saved = (after: unknown, before: unknown): string => percent(1 - Number(after) / Number(before));

/** For what reads no value. */
function shapesAlone(shapes: readonly Geometry[], bits: number, codebooks: boolean): Workload {
  const workload = chain([1, 1, 1], [dense(1)], { codebooks });
  const [layer] = workload.layers;
  const widened = (operand: Operand): Operand => ({ ...operand, bits, codeBits: codebooks ? 4 : bits });
  const [weights, input, output] = [layer.weights, layer.input, layer.output].map(widened);
  const layers = shapes.map((geometry) => {
    const macs = outputSize(geometry) * fanInOf(geometry);
    return { ...layer, geometry, macs, weights, input, output };
  });
  return { ...workload, layers };
}

async function codebookRows(): Promise<Headline[]> {
  const run = (bits: number, datapath?: string): Promise<TargetResult> => {
    const scale = datapath ? 1 : bits / 4;
    const memories = { weightKiB: 512 * scale, activationKiB: 1024 * scale };
    const workload = shapesAlone(IMAGENET_SHAPES.GoogLeNet, bits, datapath !== undefined);
    return simulated(codebook, workload, { datapath, productBits: 16, ...memories });
  };
  const [plain, narrow, premult, table] = await Promise.all([
    run(16),
    run(8),
    run(16, 'premult'),
    run(16, 'table'),
  ]);
  const small = await Promise.all(['premult', 'postmult', 'table'].map((datapath) => run(8, datapath)));
  const relative = small.map(({ energy }) =>
    (Number(energy.arithmetic) / Number(small[0].energy.arithmetic)).toFixed(2),
  );
  const byTable = `${saved(table.energy.arithmetic, premult.energy.arithmetic)} / ${saved(table.joules, premult.joules)}`;
  return [
    ['Power saved by 4-bit indices into 16-bit entries', '70%', saved(premult.joules, plain.joules)],
    ['Then by the table, of compute / of all', '74% / 26%', byTable],
    [
      'Plain 8 bits against those indices with multipliers',
      'slightly less',
      `${saved(narrow.joules, premult.joules)} less`,
    ],
    ['Compute of premult, postmult and table, with 8-bit entries', 'premult is least', relative.join(', ')],
  ].map(([claim, printed, ours]) => ({ target: 'codebook', claim, printed, ours }));
}

function slowdown(activationLinks: number): string[] {
  const { layers } = shapesAlone(IMAGENET_SHAPES.GoogLeNet, 8, true);
  const given = temporal.options.parse({ activationLinks });
  const chosen = layers.map((layer) => schedule(layer, given));
  const tiles = chosen.map(({ run }) => run.slowest);
  // Lanes that are left idle to share rows are part of the slowdown.
  const steps = layers.map(({ geometry }, at) => {
    const { clock, stalls } = runTiles(new Cut(geometry), chosen[at].plan).slowest;
    return clock - sum(Object.values(stalls));
  });
  const over = (cycles: number[]): string => percent(sum(cycles) / sum(steps) - 1);
  const busy = tiles.filter(({ clock }, at) => steps[at] >= 0.9 * clock).length;
  return [
    `${over(tiles.map(({ clock }) => clock))}; ${over(tiles.map(({ done }) => done))} with each layer's drain`,
    `${busy} of ${tiles.length}`,
  ];
}

async function temporalRows(): Promise<Headline[]> {
  const uniform = chain([7, 7, 64], [conv(128, 3, { pad: 1 })], { codebooks: true, samples: 4 });
  for (const [key, { codes }] of [
    uniform.layers[0].weights,
    uniform.layers[0].input,
    uniform.layers[0].output,
  ].entries())
    codes.set(codes.map((_, at) => draw(key, at) % 16));
  const [timed, binary] = await Promise.all(
    ['temporal', 'binary'].map((link) => simulated(temporal, uniform, { link, schedule: 'moc' })),
  );
  const square = chain([1, 1, 256], [dense(256)], { codebooks: true });
  const [alone, four] = [1, 4].map(
    (batch) =>
      schedule(square.layers[0], temporal.options.parse({ batch, tiles: 1 })).run.slowest.clock / batch,
  );
  const graph = readPress(readFileSync(packagePath('checkpoints', 'cifar10-cdlm.press')));
  const { layers } = await simulated(temporal, workloadOf(graph, new Uint8Array(sizeOf(graph.input.shape))));
  const [plainToggles, timedToggles] = ['weightsBinaryToggles', 'weightsTemporalToggles'].map((name) =>
    sum(layers.map(({ figures }) => Number(figures[name]))),
  );
  const [[slower, busy], [slowerWithFour, busyWithFour]] = [1, 4].map(slowdown);
  return [
    [
      'Power saved by the links; ours for one convolution of uniform indices',
      'about 10%',
      saved(timed.joules, binary.joules),
    ],
    [
      'Toggles saved; ours on the weights of `cifar10-cdlm`',
      '50% if uniform',
      saved(timedToggles, plainToggles),
    ],
    ['Slowdown at batch 4, with one link for activations', 'about 4%', slower],
    ['The same with `activationLinks: 4`', 'about 4%', slowerWithFour],
    ['Layers that are at least 90% active, with one link / four', 'all but one', `${busy} / ${busyWithFour}`],
    ['Slowdown at batch 1; ours for 256 × 256 weights on one tile', '4×', `${(alone / four).toFixed(1)}×`],
  ].map(([claim, printed, ours]) => ({ target: 'temporal', claim, printed, ours }));
}

/** The paper's networks for MNIST, each with its restore time. */
const AEP_NETWORKS = Object.entries({ 'aep-mlps': 13, 'aep-mlpm': 13, 'aep-mlpl': 13, 'aep-cnn1': 11 });

function zooShapes(name: string): Geometry[] {
  const { input, nodes } = zooModel(name, { shape: [28, 28, 1], classCount: 10, seed: 1 });
  const shapes = new Shapes(input.shape, nodes);
  return nodes.flatMap((node) => (hasWeights(node) ? geometryOf(node, shapes.of(node.inputs[0])) : []));
}

async function diannaoRows(): Promise<Headline[]> {
  const networks = AEP_NETWORKS.map(([name, time]) => ({
    time,
    workload: shapesAlone(zooShapes(name), 16, false),
  }));
  /** At the safe 24 ns and at the short time, as a share of the standard: the means over the networks. */
  const shares = async (of: (result: TargetResult) => number, options: object): Promise<number[]> => {
    const ratios = networks.map(async ({ time, workload }) => {
      const runs = [35, 24, time].map((restoreTime) =>
        simulated(diannao, workload, { ...options, restoreTime }),
      );
      const [standard, ...shorter] = (await Promise.all(runs)).map(of);
      return shorter.map((figure) => figure / standard);
    });
    const all = await Promise.all(ratios);
    return [0, 1].map((at) => sum(all.map((pair) => pair[at])) / all.length);
  };
  const gains = async (options: object): Promise<string> =>
    (await shares(({ cycles }) => 1 / Number(cycles), options))
      .map((speed) => percent(speed - 1))
      .join(' / ');
  const energies = async (options: object): Promise<string> =>
    (await shares(({ joules }) => Number(joules), options)).map(percent).join(' / ');
  return [
    ['Speed gained at 24 ns / at 11 to 13 ns', '30% / 72%', await gains({})],
    ['The same; ours with `bandwidth: 128`', '30% / 72%', await gains({ bandwidth: 128 })],
    ['Energy left at those times', '76% / 56%', await energies({})],
    ['The same; ours with `rowEnergyShare: 1`', '76% / 56%', await energies({ rowEnergyShare: 1 })],
  ].map(([claim, printed, ours]) => ({ target: 'diannao', claim, printed, ours }));
}

export async function headlines(): Promise<Headline[]> {
  return [...(await codebookRows()), ...(await temporalRows()), ...(await diannaoRows())];
}
