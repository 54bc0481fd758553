// The headlines of the designs that skip zeros. SCNN's need the CIFAR-10 data.
import { packagePath } from '../../dist/base/files.js';
import { formatPercent } from '../../dist/base/numbers.js';
import { bitmask } from '../../dist/targets/bitmask.js';
import { eie } from '../../dist/targets/eie.js';
import type { TargetResult } from '../../dist/targets/results.js';
import { SHOW } from '../../dist/targets/wording.js';
import { inspect } from '../../dist/workflows/inspect.js';
import { simulate } from '../../dist/workflows/simulate.js';
import { chain, dense, simulated } from '../../test/targets/support.ts';
import type { Headline } from './headline.ts';

const QUEUE_DEPTHS = [1, 8, 64];

const times = (ratio: number): string => `${ratio.toPrecision(2)}×`;

function randomLayer(inputs: number, outputs: number, zeros: number): ReturnType<typeof chain> {
  const input = new Uint8Array(inputs).fill(105);
  return chain([1, 1, inputs], [dense(outputs)], { zeros, input, codebooks: true });
}

async function zeroInputs(): Promise<Headline> {
  const model = packagePath('checkpoints', 'mnist-lenet5-tiny.press');
  const [{ targets }, { layers }] = await Promise.all([
    simulate(model, { target: 'eie', data: 'mnist' }),
    inspect(model),
  ]);
  const shares = targets[0].layers.flatMap(({ unsupported, macs, figures }, at) =>
    unsupported ? [] : [formatPercent(1 - (macs - Number(figures.skippedMacs)) / layers[at].nonzeros)],
  );
  const claim = "Products saved by skipping zero inputs; ours in `mnist-lenet5-tiny`'s two dense layers";
  return { target: 'eie', claim, printed: '65%', ours: shares.join(', ') };
}

async function eieHeadlines(): Promise<Headline[]> {
  const full: TargetResult = await simulated(eie, randomLayer(64, 1024, 0));
  const sparse = randomLayer(512, 4096, 0.9);
  const queued: TargetResult[] = await Promise.all(
    QUEUE_DEPTHS.map((queueDepth) => simulated(eie, sparse, { queueDepth })),
  );
  return [
    {
      target: 'eie',
      claim: 'Peak rate of 64 elements',
      printed: '102 GOP/s',
      ours: `${((2 * full.layers[0].macs) / Number(full.seconds) / 1e9).toFixed(1)} GOP/s`,
    },
    {
      target: 'eie',
      claim: `Load efficiency with queues of ${QUEUE_DEPTHS.join(', ')}; ours for 4,096 random rows, 90% zeros`,
      printed: 'little gain beyond 8',
      ours: queued.map(({ utilisation }) => formatPercent(Number(utilisation))).join(', '),
    },
    await zeroInputs(),
  ];
}

async function scnnHeadlines(): Promise<Headline[]> {
  const { targets } = await simulate(packagePath('checkpoints', 'cifar10-xor-pec.press'), {
    target: ['scnn', 'systolic'],
    data: 'cifar10',
    settings: { systolic: { rows: 32, columns: 32, doubleBuffer: true } },
  });
  const [sparse, array] = targets;
  const speed = (cycles: unknown): string => times(Number(cycles) / Number(sparse.cycles));
  return [
    {
      target: 'scnn',
      claim: 'Speed over a dense design of 1,024 multipliers; ours on `cifar10-xor-pec`, 80% zeros',
      printed: '2.7×',
      ours: `${speed(sparse.figures.denseCycles)} over one that never idles, ${speed(array.cycles)} over \`systolic\``,
    },
    {
      target: 'scnn',
      claim: 'Energy saved over the same',
      printed: '2.3×',
      ours: `${times(Number(array.joules) / Number(sparse.known.joules))} over \`systolic\`, with a free crossbar`,
    },
  ];
}

async function bitmaskHeadlines(): Promise<Headline[]> {
  // The paper gives no sizes. These are the classic LeNet's, and they fit its times for dense layers.
  const layers = [
    [800, 500, 0.98, '161 us'],
    [500, 10, 0.93, '25.2 us'],
  ] as const;
  return Promise.all(
    layers.map(async ([inputs, outputs, zeros, printed]) => {
      const workload = randomLayer(inputs, outputs, zeros);
      const time = async (mask: string): Promise<string> =>
        SHOW.seconds((await simulated(bitmask, workload, { mask })).seconds);
      return {
        target: 'bitmask',
        claim: `A nested layer of ${inputs} × ${outputs} with ${Math.round(100 * zeros)}% zeros; ours at random places`,
        printed: `${printed} at best`,
        ours: `${await time('nested')}, and ${await time('flat')} flat`,
      };
    }),
  );
}

export async function headlines(): Promise<Headline[]> {
  return [...(await eieHeadlines()), ...(await scnnHeadlines()), ...(await bitmaskHeadlines())];
}
