import type { DataSummary } from '../../base/samples.ts';
import { describeSamples, describeSplit } from '../../data/summary.ts';
import { type Html, html, section, table } from '../html.ts';
import { warning } from './headline.ts';

export function dependentTest(data: DataSummary | undefined): Html | undefined {
  return warning(
    data?.testIsIndependent === false
      ? 'The test figures are not independent: the validation split has the same samples.'
      : undefined,
  );
}

export function whatWasRead(data: DataSummary | undefined): Html | undefined {
  if (!data) return undefined;
  return section(
    'What was read',
    `${data.source}: ${describeSamples(data)}.`,
    table(Object.entries(data.splits), [
      { heading: 'split', cell: ([name]) => name, text: true },
      { heading: 'contents', cell: ([, split]) => describeSplit(split), text: true },
    ]),
    data.notes.map((note) => html`<p>${note}</p>`),
  );
}
