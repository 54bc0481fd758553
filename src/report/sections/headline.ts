import { sumBy } from '../../base/lists.ts';
import { formatCorrect, formatCount, formatPercent } from '../../base/numbers.ts';
import { type Html, html } from '../html.ts';
import { inMetric } from '../metric.ts';

interface Figure {
  label: string;
  value: string;
  note?: string;
}

export function headline(...figures: Figure[]): Html {
  const items = figures.map(
    ({ label, value, note }) =>
      html`<div><dt>${inMetric(label)}</dt><dd>${value}<small>${note}</small></dd></div>`,
  );
  return html`<dl class="headline">${items}</dl>\n`;
}

export function sizeFigures(result: {
  bytes: number;
  floatBytes: number;
  ratio: number;
  layers: readonly { weights: number; nonzeros: number }[];
}): Figure[] {
  const { bytes, floatBytes, ratio, layers } = result;
  const total = (key: 'weights' | 'nonzeros'): number => sumBy(layers, (layer) => layer[key]);
  return [
    { label: 'File size', value: formatCount(bytes), note: 'bytes, header and all' },
    {
      label: 'Compression',
      value: `${ratio.toFixed(1)}×`,
      note: `float32: ${formatCount(floatBytes)} bytes`,
    },
    {
      label: 'Nonzero weights',
      value: formatCount(total('nonzeros')),
      note: `of ${formatCount(total('weights'))}`,
    },
  ];
}

export function accuracyFigure(
  { accuracy, correct, total }: { accuracy: number; correct: number; total: number },
  label: string,
): Figure {
  const note = `${formatCorrect(correct, total)} samples`;
  return { label, value: formatPercent(accuracy), note };
}

export function warning(message: string | undefined): Html | undefined {
  return message ? html`<p class="warning">${message}</p>\n` : undefined;
}
