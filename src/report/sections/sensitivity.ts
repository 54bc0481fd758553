import { extent } from '../axes.ts';
import { heatMap } from '../heat-map.ts';
import { type Html, html, section } from '../html.ts';
import { inMetric } from '../metric.ts';
import { type Campaign, partTitle, RATE_TITLE, shortRate, summaryTable } from './campaign.ts';

/** Points of accuracy. A smaller loss never gets the darkest shade, since it may be noise. */
const LEAST_DARKEST = 1;

function formatLoss(points: number): string {
  const digits = Math.abs(points) < 9.95 ? 1 : 0;
  return (Number(points.toFixed(digits)) || 0).toFixed(digits).replace('-', '−');
}

export function sensitivity(campaign: Campaign): Html | undefined {
  const { by, models, trials, summary } = campaign;
  if (!by) return undefined;
  const rates = [...new Set(summary.map(({ rate }) => Number(rate)))].sort((a, b) => a - b);
  const maps = models.map(({ model, accuracy }) => {
    // The summary is ranked, but the trials are in the order of the network or the word.
    const parts = [...new Set(trials.filter((trial) => trial.model === model).map((trial) => trial[by]))];
    const cells = summary
      .filter((line) => line.model === model)
      .map((line) => ({
        row: parts.indexOf(line[by]),
        column: rates.indexOf(Number(line.rate)),
        value: 100 * (accuracy - line.mean),
      }));
    return { model, names: parts.map(String), cells };
  });
  const [, darkest] = extent([
    LEAST_DARKEST,
    ...maps.flatMap(({ cells }) => cells.map(({ value }) => value)),
  ]);
  const columns = { title: RATE_TITLE, names: rates.map(shortRate) };
  const measure = inMetric('Accuracy lost (percentage points)');
  return section(
    `Sensitivity by ${by}`,
    `The mean accuracy that is lost with faults in one ${by === 'bit' ? 'bit position (0 is the lowest)' : by} at a time.`,
    maps.map(({ model, names, cells }) => [
      models.length > 1 && html`<h3>${model}</h3>`,
      heatMap({
        rows: { title: partTitle(by), names },
        columns,
        cells,
        measure,
        darkest,
        format: formatLoss,
      }),
    ]),
    summaryTable(campaign),
  );
}
