// The headlines of PROMISE.
import { packagePath } from '../../dist/base/files.js';
import { formatPercent } from '../../dist/base/numbers.js';
import type { Task } from '../../dist/data/tasks/task.js';
import {
  ACCESSES,
  BANK_ROWS,
  DECISIONS,
  FUNCTIONS,
  periodOf,
  taskEvents,
} from '../../dist/targets/analog/tasks.js';
import { analog } from '../../dist/targets/analog.js';
import { joulesOf } from '../../dist/targets/energy.js';
import { SHOW } from '../../dist/targets/wording.js';
import { simulate } from '../../dist/workflows/simulate.js';
import { chain, dense, simulated } from '../../test/targets/support.ts';
import { distanceHeadlines } from './distances.ts';
import type { Headline } from './headline.ts';

/** The L1 and the L2 distance to each row of one bank. */
const DISTANCES = [FUNCTIONS.absolute, FUNCTIONS.square].map(
  (own): Task => ({
    swing: 7,
    firstRow: 0,
    repeats: BANK_ROWS,
    banks: 1,
    access: ACCESSES.subtract,
    function: own,
    decision: DECISIONS.minimum,
  }),
);

function joulesFor(task: Task): number {
  return Object.values(taskEvents(task, task.repeats, 1)).reduce(
    (sum, event) => sum + Number(joulesOf(event, {})),
    0,
  );
}

const both = (show: (task: Task) => string): string => DISTANCES.map(show).join(' / ');

async function tuning(): Promise<string[]> {
  const run = async (...set: string[]) => {
    const model = packagePath('checkpoints', 'mnist-lenet300-tiny.press');
    return (await simulate(model, { data: 'mnist', target: 'analog', set })).targets[0];
  };
  const [full, { joules, figures }] = [await run(), await run('analog.maxDrop=1')];
  const [before, after] = [figures.baselineAccuracy, figures.accuracy].map((accuracy) =>
    formatPercent(Number(accuracy)),
  );
  const saving = formatPercent(1 - Number(joules) / Number(full.joules));
  return [
    'Energy saved by tuning swings within 1 point; ours for `mnist-lenet300-tiny`',
    '4% to 20%',
    `${saving} at swings ${figures.swings}; test accuracy ${before} to ${after}`,
  ];
}

export async function headlines(): Promise<Headline[]> {
  const network = await simulated(analog, chain([1, 1, 784], [512, 256, 128, 10].map(dense)));
  const rate = Math.round(1e6 / Number(network.period));
  return [
    [
      '784-512-256-128-10: samples a second, banks, energy',
      '558 K, 36, 490 nJ',
      `${rate} K, ${network.figures.banks}, ${SHOW.joules(Number(network.joules))}`,
    ],
    [
      'Nearest neighbour by L1 / L2: decisions a second',
      '1.12 M / 0.98 M',
      both((task) => `${(1e3 / (task.repeats * periodOf(task))).toFixed(2)} M`),
    ],
    ['Their energy', '18 nJ / 22.9 nJ', both((task) => SHOW.joules(joulesFor(task)))],
    [
      'Of which swing 1 saves',
      'about 20%',
      both((task) => formatPercent(1 - joulesFor({ ...task, swing: 1 }) / joulesFor(task))),
    ],
    await tuning(),
    [
      'Energy saved over a digital design',
      '3.4× to 5.5×',
      "not modelled: the baseline's costs are not given",
    ],
  ]
    .map(([claim, printed, ours]) => ({ target: 'analog', claim, printed, ours }))
    .concat(await distanceHeadlines());
}
