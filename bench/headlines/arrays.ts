// The headlines of the systolic and the diastolic array.

import '../../dist/kernels/native.js';
import { readFileSync } from 'node:fs';
import { IntegerEngine } from '../../dist/backends/engine/integer-engine.js';
import { packagePath } from '../../dist/base/files.js';
import { mean } from '../../dist/base/lists.js';
import { silent } from '../../dist/base/progress.js';
import { sizeOf } from '../../dist/base/shape.js';
import { measurePress, readPress } from '../../dist/format/read.js';
import type { Geometry } from '../../dist/kernels/geometry.js';
import { fanInOf, outputSize } from '../../dist/kernels/integer-product.js';
import { diastolic } from '../../dist/targets/diastolic.js';
import { type MatrixLayer, matrixLayers } from '../../dist/targets/matrix.js';
import { runTarget, type TargetResult } from '../../dist/targets/results.js';
import { systolic } from '../../dist/targets/systolic.js';
import type { Target, Workload } from '../../dist/targets/target.js';
import { IMAGENET_SHAPES } from '../imagenet-shapes.ts';
import type { Headline } from './headline.ts';

const SYSTOLIC = { cellWidth: 1, cellHeight: 1 };
const TILED = { array: 128, tiles: 4 };

const DESIGNS = [
  ['Diastolic cells', {}, ['16 / 9', '68 / 46', '84 / 54']],
  ['4 systolic tiles of 128', { ...SYSTOLIC, ...TILED }, ['55 / 50', '17 / 3', '65 / 51']],
  ['Both', TILED, ['72 / 55', '79 / 43', '173 / 113']],
] as const;

/** More is better. */
const MERITS: [string, (result: TargetResult) => number][] = [
  ['speed', ({ cycles }) => 1 / Number(cycles)],
  ['TOPS/W', ({ joules }) => 1 / Number(joules)],
  ['TOPS²/W', ({ cycles, joules }) => 1 / (Number(cycles) * Number(joules))],
];

const percent = (share: number): string => `${Math.round(100 * share)}%`;

function run(target: Target, layers: readonly MatrixLayer[], options: object): Promise<TargetResult> {
  const workload = { layers, prices: {}, progress: silent } as Workload;
  return runTarget(target, workload, target.options.parse(options));
}

/** Without its trace, the diastolic target reads no value. */
function shapeAlone(geometry: Geometry): MatrixLayer {
  const [bytes, { groups }, columns] = [{ bits: 8 }, geometry, fanInOf(geometry)];
  const sizes = {
    groups,
    rows: geometry.outChannels / groups,
    columns,
    macs: outputSize(geometry) * columns,
  };
  return { geometry, ...sizes, weights: bytes, input: bytes, output: bytes } as MatrixLayer;
}

function onImageNet(options: object): Promise<TargetResult[]> {
  const networks = Object.values(IMAGENET_SHAPES);
  return Promise.all(
    networks.map((shapes) => run(diastolic, shapes.map(shapeAlone), { ...options, trace: false })),
  );
}

/** How much of the gap in the gain of tiling is the DRAM's. */
async function tilingByBandwidth(): Promise<Headline> {
  const gain = async (bandwidth: number): Promise<number> => {
    const [plain, tiled] = await Promise.all(
      [{}, TILED].map((design) => onImageNet({ ...SYSTOLIC, ...design, bandwidth })),
    );
    return Math.round(
      100 * mean(tiled.map(({ cycles }, at) => Number(plain[at].cycles) / Number(cycles) - 1)),
    );
  };
  const claim = '4 systolic tiles of 128: gain in speed at batch 1, with 68 / 256 / 4,096 GB/s';
  return {
    target: 'diastolic',
    claim,
    printed: '55%',
    ours: `${(await Promise.all([68, 256, 4096].map(gain))).join(' / ')}%`,
  };
}

async function gains(): Promise<Headline[]> {
  const atBatches = (options: object) =>
    Promise.all([1, 8].map((batch) => onImageNet({ ...options, batch })));
  const baselines = await atBatches(SYSTOLIC);
  const rows: Headline[] = [];
  for (const [design, options, printed] of DESIGNS) {
    const results = await atBatches(options);
    for (const [at, [merit, of]] of MERITS.entries()) {
      const ours = results.map((networks, batch) =>
        Math.round(
          100 * mean(networks.map((result, network) => of(result) / of(baselines[batch][network]) - 1)),
        ),
      );
      const claim = `${design}: gain in ${merit}, batch 1 / 8`;
      rows.push({ target: 'diastolic', claim, printed: `${printed[at]}%`, ours: `${ours.join(' / ')}%` });
    }
  }
  return [...rows, await tilingByBandwidth()];
}

async function arrayFacts(): Promise<Headline[]> {
  const sides = [32, 64, 128, 256];
  const bySide = await Promise.all(sides.map((array) => onImageNet({ array })));
  const best = bySide[0].map((_, network) => {
    const joules = bySide.map((results) => Number(results[network].joules));
    return sides[joules.indexOf(Math.min(...joules))];
  });
  const baselines = await onImageNet(SYSTOLIC);
  const clocked = (busy: (result: TargetResult) => number): string => {
    const ratios = baselines.map(
      (result) => (busy(result) * Number(result.energy.registers)) / Number(result.energy.arithmetic),
    );
    return percent(mean(ratios.map((ratio) => ratio / (1 + ratio))));
  };
  const shares = `${clocked(({ utilisation }) => Number(utilisation))} at full load, ${clocked(() => 1)} as run`;
  const cheapest = `The array with the least energy for ${Object.keys(IMAGENET_SHAPES).join(', ')}`;
  return [
    { target: 'diastolic', claim: cheapest, printed: '64, 128, 128, 256', ours: best.join(', ') },
    {
      target: 'diastolic',
      claim: "Registers' share of a systolic array's energy",
      printed: '40%',
      ours: shares,
    },
  ];
}

async function xorDecoder(): Promise<Headline[]> {
  const content = readFileSync(packagePath('checkpoints', 'cifar10-xor-pec.press'));
  const graph = readPress(content);
  const blank = new Uint8Array(sizeOf(graph.input.shape));
  const all = matrixLayers(graph.layers, measurePress(content), new IntegerEngine(graph), blank);
  const layers = all.filter(({ format }) => format === 'xor');
  const { cycles, figures } = await run(systolic, layers, { doubleBuffer: true });
  const stalls = `${figures.decoderStalls} of ${cycles} cycles`;
  return [
    { target: 'systolic', claim: 'Time added by correction, on ResNet-20', printed: 'none', ours: stalls },
  ];
}

export async function headlines(): Promise<Headline[]> {
  return [...(await xorDecoder()), ...(await gains()), ...(await arrayFacts())];
}
