import * as Plot from '@observablehq/plot';
import { formatCount, formatPercent } from '../../base/numbers.ts';
import type { StageResult } from '../../recipe/results/verdict.ts';
import { accuracyAxis, MARGINS, sizeAxis } from '../axes.ts';
import { chart } from '../chart.ts';
import type { Column } from '../html.ts';
import { type Html, section, table } from '../html.ts';
import { pointLabels } from '../labels.ts';
import { BLUE, FAINT, MUTED } from '../style.ts';

const ON_DEVICE: Column<StageResult> = {
  heading: 'On the device',
  cell: ({ deviceAccuracy }) => (deviceAccuracy === undefined ? '-' : formatPercent(deviceAccuracy)),
};

function stageChart(stages: readonly StageResult[], floatBytes: number): Html {
  const point = { x: 'bytes', y: 'accuracy' };
  const labels = stages.map(({ name, bytes, accuracy }, at) => ({
    x: bytes,
    y: accuracy,
    text: `${at + 1} ${name}`,
  }));
  const isLast = (_: StageResult, at: number): boolean => at === stages.length - 1;
  return chart('Test accuracy against file size after each stage', (narrow) => {
    const { x, axis } = sizeAxis([floatBytes, ...stages.map((stage) => stage.bytes)], narrow);
    return {
      ...MARGINS,
      height: 250,
      x,
      y: accuracyAxis(
        stages.map((stage) => stage.accuracy),
        'Test accuracy',
      ),
      marks: [
        axis,
        Plot.ruleX([floatBytes], { stroke: FAINT, strokeDasharray: '4 3' }),
        Plot.text(['float32 size'], {
          x: floatBytes,
          frameAnchor: 'bottom',
          textAnchor: 'end',
          dx: -5,
          dy: -5,
          fill: MUTED,
        }),
        Plot.line(stages, { ...point, stroke: BLUE, strokeOpacity: 0.5 }),
        Plot.dot(stages, { ...point, r: 4, stroke: BLUE, fill: 'white' }),
        Plot.dot(stages, { ...point, r: 5, fill: BLUE, filter: isLast }),
        pointLabels(labels.toReversed()),
      ],
    };
  });
}

export function sizeByStage(stages: readonly StageResult[], floatBytes: number): Html | undefined {
  if (stages.length === 0) return undefined;
  return section(
    'Size against accuracy, by stage',
    'The model after each stage is packed, read back and run in the integer engine, on test data. Float weights become int8.',
    stageChart(stages, floatBytes),
    table(stages, [
      { heading: 'Stage', cell: ({ name }, at) => `${at + 1} ${name}`, text: true },

      { heading: 'Bytes', cell: ({ bytes }) => formatCount(bytes) },
      { heading: 'Accuracy', cell: ({ accuracy }) => formatPercent(accuracy) },
      ...(stages.some(({ deviceAccuracy }) => deviceAccuracy !== undefined) ? [ON_DEVICE] : []),
      { heading: 'In the trainer', cell: ({ trainerAccuracy }) => formatPercent(trainerAccuracy) },
    ]),
  );
}
