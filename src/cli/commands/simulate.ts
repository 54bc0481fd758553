import type { LayerResult, TargetResult } from '../../targets/results.ts';
import {
  COST_COLUMNS,
  DESIGN_COLUMNS,
  formatFigure,
  type Measure,
  remarksOn,
  TARGET_COLUMNS,
} from '../../targets/wording.ts';
import type { SimulateOptions, SimulateResult } from '../../workflows/simulate.ts';
import type { CommandSpec } from '../command.ts';
import { deviceFlag } from '../device-flag.ts';
import { asList, commonFlags, dataFlags, flag, repeated, scalingFlags, validationFlags } from '../flags.ts';
import { facts, table } from '../print.ts';
import { reportFlag } from '../report-flag.ts';

/** With more targets than this, their layers would bury the totals. */
const MOST_IN_DETAIL = 3;

function measured<Row>(rows: readonly Row[], columns: readonly Measure<Row>[]): string {
  const cells = rows.map((row) => columns.map(({ cell }) => cell(row)));
  return table([columns.map(({ heading }) => heading), ...cells]);
}

function showLayers({ target, layers, figures }: TargetResult): string {
  const rows = measured<LayerResult>(layers, [
    { heading: target, cell: ({ name }) => name },
    ...COST_COLUMNS,
  ]);
  const own = Object.entries(figures).map(([name, value]) => [name, formatFigure(value)] as const);
  return own.length > 0 ? `${rows}\n\n${facts(own)}` : rows;
}

function showSimulation({ targets, samples, sweep }: SimulateResult): string {
  const isDetailed = targets.length <= MOST_IN_DETAIL && !sweep;
  const remarks = targets.flatMap((result) =>
    remarksOn(result).map((remark, at) => [at === 0 ? result.target : '', remark] as const),
  );
  const legend = [
    `For one sample, as the mean of ${samples} from the validation data. A dash is unknown. Only core is charged for layers without weights.`,
    ...(isDetailed ? [] : ["Each layer's figures are in --json and --report."]),
  ];
  return [
    ...(isDetailed ? targets.filter(({ known }) => known.cycles !== null).map(showLayers) : []),
    measured(targets, TARGET_COLUMNS),
    ...(remarks.length > 0 ? [facts(remarks)] : []),
    ...(sweep
      ? [`Designs by ${sweep.rank}, the best first:\n${measured(sweep.designs, DESIGN_COLUMNS)}`]
      : []),
    legend.join('\n'),
  ].join('\n\n');
}

export const simulateCommand: CommandSpec<SimulateOptions, SimulateResult> = {
  usage: 'simulate <model>',
  description: 'estimate cycles, traffic and energy on accelerators',
  example: 'simulate runs/quickstart/model.press --target all --data mnist',
  flags: [
    flag('--target <a,b>', 'accelerators from `netpress list`, or all (the default)', asList),
    flag('--settings <file>', 'YAML with the options of targets, energy constants and a sweep'),
    flag('--set <key.path=value>', 'change the settings, as in systolic.rows=32; may be repeated', repeated),
    flag(
      '--sweep <key.path=a,b>',
      'try each value and rank the designs, as in systolic.rows=8,16,32; may be repeated',
      repeated,
    ),
    flag('--rank <figure>', 'what a sweep is ranked by: cycles (the default), time, energy or energy-delay'),
    deviceFlag(),
    ...dataFlags(true),
    ...validationFlags(),
    reportFlag(),
    ...commonFlags('how many validation samples give the activations (default: 8)'),
    ...scalingFlags(),
  ],
  perform: async ([model], options) => (await import('../../workflows/simulate.ts')).simulate(model, options),
  show: showSimulation,
};
