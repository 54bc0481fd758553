import * as Plot from '@observablehq/plot';
import { accuracyAxis, dotRows, X_AXIS } from '../axes.ts';
import { chart, legend } from '../chart.ts';
import { type Html, section } from '../html.ts';
import { BLUE, INK, VERMILION } from '../style.ts';
import { type Campaign, summaryTable } from './campaign.ts';

const TRIAL = { label: 'one trial', colour: BLUE, symbol: 'circle' } as const;
const MEAN = { label: 'mean and its 95% interval', colour: VERMILION, symbol: 'diamond' } as const;
const FAULT_FREE = { label: 'without faults', colour: INK, symbol: 'triangle' } as const;

/** For a campaign without rates, whose trials all run on one device. */
export function accuracyByChip(campaign: Campaign): Html | undefined {
  const { site, models, trials, summary } = campaign;
  if (site) return undefined;
  const names = models.map(({ model }) => model);
  const y = ({ model }: { model: string }): number => names.indexOf(model);
  const distinct = [...new Map(trials.map((trial) => [`${y(trial)} ${trial.accuracy}`, trial])).values()];
  const reached = [
    ...[...models, ...distinct].map(({ accuracy }) => accuracy),
    ...summary.flatMap(({ low, high }) => [low, high]),
  ];
  return section(
    'Accuracy on each chip',
    'Each trial draws the random faults of the device anew. Defects that the device names stay, and so do the rates of an array that rows were placed on.',
    legend([TRIAL, MEAN, FAULT_FREE]),
    chart('The accuracy of each model in each trial', (narrow) => ({
      ...dotRows(names, 48, narrow),
      x: { ...accuracyAxis(reached, 'Accuracy'), ...X_AXIS },
      marks: [
        Plot.dot(distinct, { x: 'accuracy', y, dy: -7, r: 3.5, fill: TRIAL.colour, fillOpacity: 0.5 }),
        Plot.ruleY(summary, { x1: 'low', x2: 'high', y, dy: 7, stroke: MEAN.colour, strokeWidth: 2 }),
        Plot.dot(summary, { x: 'mean', y, dy: 7, r: 4, fill: MEAN.colour, symbol: MEAN.symbol }),
        Plot.dot(models, {
          x: 'accuracy',
          y,
          dy: 7,
          r: 4,
          fill: FAULT_FREE.colour,
          symbol: FAULT_FREE.symbol,
        }),
      ],
    })),
    summaryTable(campaign),
  );
}
