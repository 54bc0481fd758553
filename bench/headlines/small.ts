// The headlines of the designs that are built around one network.
import { packagePath } from '../../dist/base/files.js';
import { formatCount, formatPercent } from '../../dist/base/numbers.js';
import { KIB } from '../../dist/targets/memory.js';
import type { TargetResult } from '../../dist/targets/results.js';
import { sequential } from '../../dist/targets/sequential.js';
import { streaming } from '../../dist/targets/streaming.js';
import { taxonn } from '../../dist/targets/taxonn.js';
import { SHOW } from '../../dist/targets/wording.js';
import { evaluate } from '../../dist/workflows/evaluate.js';
import { simulate } from '../../dist/workflows/simulate.js';
import { eegnetWorkload } from '../../test/targets/eegnet.ts';
import { chain, conv, dense, simulated } from '../../test/targets/support.ts';
import type { Headline } from './headline.ts';

const DIGITS = packagePath('checkpoints', 'mnist-196-14-10.press');

const times = (ratio: number): string => `${ratio.toFixed(2)}×`;

function rowsOf(target: string, rows: [claim: string, printed: string, ours: string][]): Headline[] {
  return rows.map(([claim, printed, ours]) => ({ target, claim, printed, ours }));
}

async function onDigits(target: string, options: object): Promise<TargetResult> {
  return (await simulate(DIGITS, { target, data: 'mnist', settings: { [target]: options } })).targets[0];
}

/** The shapes of VGG7 with 2-bit weights, on CodeX's board for CIFAR-10. Strides stand in for its two pools. */
async function encodedActivations(): Promise<string> {
  const pooled = (filters: number): object[] => [
    conv(filters, 3),
    conv(filters, 3),
    conv(filters, 1, { stride: 2, groups: filters }),
  ];
  const workload = chain(
    [32, 32, 3],
    [...pooled(64), ...pooled(128), conv(256, 3), conv(256, 3), dense(512), dense(512), dense(10)],
    { codebooks: true },
  );
  const on = (bits: number, blocks: number): Promise<TargetResult> => {
    const layers = workload.layers.map((layer, at) => ({
      ...layer,
      weights: { ...layer.weights, codeBits: 2 },
      input: { ...layer.input, codeBits: at === 0 ? 8 : bits },
    }));
    const graph = { ...workload.graph, layers: [] };
    return simulated(
      streaming,
      { ...workload, graph, layers },
      { multipliers: 220, memoryKiB: (blocks * 18) / 8 },
    );
  };
  const [plain, coded] = await Promise.all([8, 2].map((bits) => on(bits, 280)));
  const [needs, fewer] = await Promise.all([8, 2].map((bits) => on(bits, 1)));
  const gain = plain.figures.fitsMemory
    ? times(Number(plain.period) / Number(coded.period))
    : 'only the coded one fits';
  return `${gain}; the slowest designs need ${fewer.figures.blocks} blocks in place of ${needs.figures.blocks}`;
}

async function streamingHeadlines(): Promise<Headline[]> {
  // The RadiX-Net mask whose inputs lie 32 apart.
  const weights = [Int32Array.from({ length: 1024 * 1024 }, (_, at) => Number(at % 32 === (at >> 10) % 32))];
  const hypersparse = chain([1, 1, 1024], [dense(1024)], { weights, bits: 4, format: 'base-offset' });
  const {
    cycles,
    layers: costs,
    figures,
  }: TargetResult = await simulated(streaming, hypersparse, { elements: 1 });
  const saved = 1 - (8 * Number(costs[0].figures.indexBytes)) / (1024 * 32 * 10);
  const memory = formatCount((120 * Number(figures.weightBytes)) / KIB);
  return rowsOf('streaming', [
    [
      'Throughput gained by encoding activations; ours for VGG7 at 2 bits against 8, in 280 blocks',
      '4.65×',
      await encodedActivations(),
    ],
    [
      'Period of a base-offset layer of 1,024 rows with 32 entries',
      '2.06 ms, clock not given',
      `${formatCount(Number(cycles))} cycles, which is that time at ${(Number(cycles) / 2060).toFixed(0)} MHz`,
    ],
    [
      '120 such layers stay on chip',
      '94% of the block RAM',
      `${memory} KiB of weights, with indices ${formatPercent(saved)} smaller than plain ones`,
    ],
    ['Their speed over a design that uses DRAM', '1,017×', 'not modelled: we have no such baseline'],
  ]);
}

async function macTreeHeadlines(): Promise<Headline[]> {
  const results = await Promise.all([1, 2, 3, 4].map((structure) => onDigits('mac-tree', { structure })));
  const reads = results
    .slice(1)
    .map(({ layers }) =>
      layers.reduce((sum, { figures }) => sum + Number(figures.weightReads) + Number(figures.inputReads), 0),
    );
  const { accuracy } = await evaluate(DIGITS, { data: 'mnist' });
  return rowsOf('mac-tree', [
    ['Steps of structures 1 to 4', '15, 210, 206, 206', results.map(({ cycles }) => cycles).join(', ')],
    [
      'Reads of structures 2 to 4',
      '3,082, 5,684, 3,082',
      `${reads.map(formatCount).join(', ')}, without biases`,
    ],
    ['Test accuracy of 196-14-10', '94.03%', formatPercent(accuracy)],
  ]);
}

async function sequentialHeadlines(): Promise<Headline[]> {
  const trials = [
    [22, 256, 4],
    [56, 260, 2],
    [60, 151, 4],
  ];
  const run = (electrodes: number, samples: number, classes: number, options = {}): Promise<TargetResult> =>
    simulated(sequential, eegnetWorkload(electrodes, samples, classes), options);
  const gains: string[] = [];
  for (const [electrodes, samples, classes] of trials) {
    const [all, kept] = [await run(electrodes, samples, classes), await run(16, samples, classes)];
    gains.push(times(Number(all.cycles) / Number(kept.cycles)));
  }
  const cost = ({ seconds, joules }: TargetResult): string =>
    `${SHOW.seconds(Number(seconds))}, ${SHOW.joules(Number(joules))}`;
  const [formula, fitted] = [await run(16, 256, 4), await run(16, 256, 4, { outputCycles: 4 })];
  return rowsOf('sequential', [
    ['Speed gained by keeping 16 of 22, 56 and 60 electrodes', '1.4×, 3.5×, 3.7×', gains.join(', ')],
    [
      'A trial of 16 × 256, at the printed power',
      '24.4 ms, 267 uJ',
      `${cost(formula)}; ${cost(fitted)} with the fitted \`outputCycles: 4\``,
    ],
  ]);
}

async function taxonnHeadlines(): Promise<Headline[]> {
  const layer = chain([1, 1, 1], [dense(1)]);
  const [narrow, wide] = await Promise.all([15, 21].map((bits) => simulated(taxonn, layer, { bits })));
  const gain = (figure: string): string => times(wide.figures[figure] / narrow.figures[figure]);
  const { figures } = await onDigits('taxonn', {});
  return rowsOf('taxonn', [
    [
      'Power and area saved over a full-precision trainer',
      '2.1×, 1.65×',
      `unknown, as its costs are not given; ${gain('milliwatts')}, ${gain('squareMicrons')} for 15 bits over 21`,
    ],
    [
      'Cycles backward against forward; ours for 196-14-10',
      'close',
      `${figures.backwardCycles} and ${figures.updateCycles} for the update, against ${figures.forwardCycles}`,
    ],
  ]);
}

export async function headlines(): Promise<Headline[]> {
  const families = [streamingHeadlines, macTreeHeadlines, sequentialHeadlines, taxonnHeadlines];
  const rows: Headline[] = [];
  for (const family of families) rows.push(...(await family()));
  return rows;
}
