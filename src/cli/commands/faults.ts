import { formatCount, formatPercent, formatRate } from '../../base/numbers.ts';
import { METRICS } from '../../data/tasks/task.ts';
import { ERROR_KINDS } from '../../device/array/tally.ts';
import type { FaultsOptions, FaultsResult } from '../../workflows/faults.ts';
import type { CommandSpec } from '../command.ts';
import { deviceFlag } from '../device-flag.ts';
import {
  asList,
  asNumber,
  asNumbers,
  commonFlags,
  dataFlags,
  flag,
  scalingFlags,
  splitFlag,
} from '../flags.ts';
import { formatInterval, table } from '../print.ts';
import { reportFlag } from '../report-flag.ts';
import { trialFlags } from '../trial-flags.ts';

function formatMean(count: number): string {
  return count < 10 ? count.toFixed(1) : formatCount(count);
}

function showFaults({ by, models, trials, summary }: FaultsResult): string {
  const hasInterval = trials.length > summary.length;
  const kinds = summary.some((line) => line.silent !== undefined) ? ERROR_KINDS : [];
  // Noise and approximate arithmetic do harm without any fault to count.
  const hasFaults = summary.some(({ rate, faults }) => rate !== null || faults > 0);
  const counts = [...(hasFaults ? (['faults'] as const) : []), ...kinds];
  const blocks = models.map(({ model, bytes, accuracy, total, metric }) => {
    const rows = summary
      .filter((line) => line.model === model)
      .map((line) => [
        line.rate === null ? '-' : formatRate(line.rate),
        ...(by ? [String(line[by])] : []),
        formatPercent(line.mean),
        hasInterval ? formatInterval(line.low, line.high) : '-',
        formatPercent(line.worst),
        formatPercent(line.changed),
        ...counts.map((name) => formatMean(line[name] ?? 0)),
      ]);
    const heading = ['rate', ...(by ? [by] : []), 'mean', '95% interval', 'worst', 'changed', ...counts];
    const size = bytes === undefined ? '' : `${formatCount(bytes)} bytes, `;
    const start = `${model}: ${size}${metric === 'accuracy' ? `${formatPercent(accuracy)} of` : `${METRICS[metric]} ${formatPercent(accuracy)} on`} ${formatCount(total)} samples before these faults`;
    return `${start}\n${table([heading, ...rows])}`;
  });
  return blocks.join('\n\n');
}

export const faultsCommand: CommandSpec<FaultsOptions, FaultsResult> = {
  usage: 'faults <models...>',
  description: 'measure how accuracy falls as memory or processing elements fail',
  example: 'faults runs/quickstart/model.press --data mnist --rates 1e-5,1e-4,1e-3 --trials 20',
  flags: [
    flag(
      '--rates <x,...>',
      "the fault rates to try, from 0 to 1: the share of faulty cells, or of an array's steps. Without it, only --device is measured",
      asNumbers,
    ),
    flag('--trials <n>', 'how many chips for each model and rate (default: 10)', asNumber),
    flag(
      '--site <name>',
      'where faults hit: stored (the weights as coded, the default), weights (once decoded), activations or accumulators; in an array, partial, tree, output or voter',
    ),
    flag(
      '--kind <name>',
      'how a bit fails: flip (the default), stuck-at-0 or stuck-at-1; in memory also stuck-at, burst, row or dram; in an array also truncate',
    ),
    flag('--by <what>', 'put the faults into one layer, bit or stream at a time, and rank those').choices([
      'layer',
      'bit',
      'stream',
    ]),
    flag('--layers <a,b>', 'only in these layers, by name or glob', asList),
    flag(
      '--streams <a,b>',
      'only in these streams of the weight format, such as positions or values',
      asList,
    ),
    flag('--bits <n,...>', 'only at these positions in a word, with 0 the lowest', asNumbers),
    flag('--node <n>', 'for --site tree: the node of the adder tree, with 1 the root', asNumber),
    flag('--burst-length <n>', 'for --kind burst: the bits in a burst (default: 8)', asNumber),
    flag('--row-bytes <n>', 'for --kind row or dram: the bytes in a row of memory (default: 2048)', asNumber),
    deviceFlag(),
    flag('--csv <file>', 'write the summary as CSV'),
    flag('--trials-csv <file>', 'write every trial as CSV'),
    ...dataFlags(true),
    splitFlag(),
    reportFlag(),
    ...commonFlags(),
    ...trialFlags(),
    ...scalingFlags(),
  ],
  perform: async (models, options) => (await import('../../workflows/faults.ts')).faults(models, options),
  show: showFaults,
};
