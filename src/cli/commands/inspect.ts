import { formatCount } from '../../base/numbers.ts';
import { isScheduled, SCHEDULE_COLUMNS } from '../../report/protection-columns.ts';
import type { InspectOptions, InspectResult, LayerSummary } from '../../workflows/inspect.ts';
import { tableOf } from '../columns.ts';
import type { CommandSpec } from '../command.ts';
import { commonFlags, scalingFlags, shapeFlag } from '../flags.ts';
import { describeSize, table } from '../print.ts';
import { reportFlag } from '../report-flag.ts';

/** A table with a column for every key that any layer has under `field`. */
function breakdown(title: string, layers: readonly LayerSummary[], field: 'parts' | 'formats'): string[] {
  const keys = [...new Set(layers.flatMap((layer) => Object.keys(layer[field] ?? {})))];
  const cell = (bytes?: number): string => (bytes === undefined ? '-' : formatCount(bytes));
  const rows = layers.map((layer) => [layer.name, ...keys.map((key) => cell(layer[field]?.[key]))]);
  return keys.length > 0 ? [table([[title, ...keys], ...rows])] : [];
}

function describeFloatSize({ bytes, floatBytes }: InspectResult): string {
  return `a float model of ${formatCount(bytes)} bytes; its parameters take ${formatCount(floatBytes)} as float32`;
}

export function showInspection(result: InspectResult): string {
  const { layers, other } = result;
  const rows = layers.map(({ name, weights, nonzeros, levels, bits, format, bytes }) => [
    name,
    ...[weights, nonzeros, levels, bits].map(formatCount),
    format,
    formatCount(bytes),
  ]);
  const rest = Object.entries(other ?? {}).map(([part, bytes]) => `${part} ${formatCount(bytes)}`);
  return [
    table([['layer', 'weights', 'nonzeros', 'levels', 'bits', 'format', 'bytes'], ...rows]),
    ...breakdown('bytes of', layers, 'parts'),
    ...breakdown('bytes of weights as', layers, 'formats'),
    ...(layers.some(isScheduled) ? [tableOf(layers, SCHEDULE_COLUMNS)] : []),
    ...(other ? [`other bytes: ${rest.join(', ')}`] : []),
    ...(result.task && result.task !== 'classify' ? [`task: ${result.task}`] : []),
    other ? describeSize(result) : describeFloatSize(result),
  ].join('\n\n');
}

export const inspectCommand: CommandSpec<InspectOptions, InspectResult> = {
  usage: 'inspect <model>',
  description: "show a model's layers, and where its bytes go",
  example: 'inspect runs/quickstart/model.press',
  flags: [
    reportFlag(),
    ...commonFlags('has no effect here, since no samples are read'),
    ...scalingFlags(),
    shapeFlag(),
  ],
  perform: async ([model], options) => (await import('../../workflows/inspect.ts')).inspect(model, options),
  show: showInspection,
};
