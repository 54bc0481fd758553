// What the model gives against what it should, drawn as suits its task.
import * as Plot from '@observablehq/plot';
import { logistic } from '../../base/elementary.ts';
import { upTo } from '../../base/lists.ts';
import { formatCount, formatPercent } from '../../base/numbers.ts';
import type { Truth } from '../../base/samples.ts';
import { squaredError } from '../../data/tasks/regress.ts';
import { bySample, rowsOf, targetsOf } from '../../data/tasks/task.ts';
import { scoreOf, taskOf } from '../../data/tasks/tasks.ts';
import { compact, extent, MARGINS, X_AXIS, Y_AXIS } from '../axes.ts';
import { chart, legend } from '../chart.ts';
import { type Content, type Html, section, table } from '../html.ts';
import { BLUE, FAINT, VERMILION } from '../style.ts';

export interface Answers {
  outputs: Float32Array;
  truth: Truth;
  classes?: readonly string[];
}

const MOST_POINTS = 600;
const MOST_ROWS = 50;
const BINS = 30;

function scatter({ outputs, truth }: Answers, wanted: string): Html {
  const targets = targetsOf(truth);
  // The offset varies, so that the points come from every output.
  const step = outputs.length / Math.min(MOST_POINTS, outputs.length);
  const points = upTo(Math.min(MOST_POINTS, outputs.length))
    .map((at) => Math.floor(at * step) + (at % Math.floor(step)))
    .map((at) => ({ x: targets[at], y: outputs[at] }))
    .filter(({ x, y }) => Number.isFinite(x + y));
  const domain = points.length > 0 ? extent(points.flatMap(({ x, y }) => [x, y])) : [0, 1];
  return chart(`The model's outputs against ${wanted.toLowerCase()}`, () => ({
    ...MARGINS,
    height: 320,
    x: { ...X_AXIS, domain, nice: true, ticks: 5, tickFormat: compact, label: wanted },
    y: { ...Y_AXIS, domain, nice: true, ticks: 5, tickFormat: compact, label: 'Output' },
    marks: [
      Plot.line(domain, { x: (value) => value, y: (value) => value, stroke: FAINT }),
      Plot.dot(points, { x: 'x', y: 'y', r: 2, fill: BLUE, fillOpacity: 0.5 }),
    ],
  }));
}

/** One histogram for each name, of the samples with that label. */
function histograms(
  values: ArrayLike<number>,
  labels: Int32Array,
  names: readonly string[],
  label: string,
): Content {
  const colours = [BLUE, VERMILION];
  const groups = names.map((_, group) =>
    Array.from(values).filter((value, at) => labels[at] === group && Number.isFinite(value)),
  );
  const [low, high] = extent([0, ...groups.flat()]);
  const width = (high - low) / BINS || 1;
  const bars = groups.map((own, group) => {
    const counts = new Array<number>(BINS).fill(0);
    for (const value of own) counts[Math.min(BINS - 1, Math.floor((value - low) / width))]++;
    const bins = counts.map((y, at) => ({ x1: low + at * width, x2: low + (at + 1) * width, y }));
    return Plot.rectY(bins, { x1: 'x1', x2: 'x2', y1: 0, y2: 'y', fill: colours[group], fillOpacity: 0.6 });
  });
  return [
    names.length > 1 && legend(names.map((name, at) => ({ label: name, colour: colours[at] }))),
    chart(`${label} of the samples`, () => ({
      ...MARGINS,
      height: 220,
      x: { ...X_AXIS, ticks: 5, tickFormat: compact, label },
      y: { ...Y_AXIS, ticks: 4, label: 'Samples' },
      marks: bars,
    })),
  ];
}

function labelTable({ outputs, truth, classes }: Answers): Html {
  const [found, wanted] = [outputs, targetsOf(truth)].map((values) => rowsOf(values, truth.labels.length));
  const rows = upTo(Math.min(MOST_ROWS, found[0].length)).map((at) => {
    const [logits, targets] = [found, wanted].map((all) => Float32Array.from(all, (row) => row[at]));
    return {
      name: classes?.[at] ?? String(at),
      holds: targets.filter(Boolean).length,
      score: scoreOf(logits, { ...truth, targets }),
    };
  });
  return table(rows, [
    { heading: 'Label', cell: ({ name }) => name, text: true },
    { heading: 'Samples with it', cell: ({ holds }) => formatCount(holds) },
    { heading: 'F1', cell: ({ score }) => formatPercent(score) },
  ]);
}

export function outputsByTask(answers: Answers | undefined): Html | undefined {
  if (!answers) return undefined;
  const { outputs, truth, classes = ['0', '1'] } = answers;
  const { name, variant } = taskOf(truth);
  const some = `From the first ${formatCount(truth.labels.length)} samples that were scored.`;
  if (name === 'regress')
    return section(
      'Predicted against true values',
      `${some} A perfect model would lie on the line.`,
      scatter(answers, 'True value'),
    );
  if (name === 'match')
    return section(
      "Outputs against the original's",
      `${some} On the line, nothing has changed.`,
      scatter(answers, "The original's output"),
    );
  if (name === 'multi-label') return section('Each label', some, labelTable(answers));
  if (name === 'binary')
    return section(
      'Probabilities by class',
      `${some} The answer changes at 0.5.`,
      histograms(outputs.map(logistic), truth.labels, classes, 'Probability of the second class'),
    );
  const errors = bySample(outputs, truth, squaredError);
  return section(
    'Reconstruction errors',
    some,
    histograms(errors, truth.labels, variant ? ['normal', 'anomalous'] : ['all'], 'Mean squared error'),
  );
}
