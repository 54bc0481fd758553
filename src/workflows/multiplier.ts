import { demand } from '../base/errors.ts';
import { type Progress, silent } from '../base/progress.ts';
import { downloadMultipliers } from '../device/multipliers/download.ts';
import { type ErrorMetrics, errorGrid, errorMetrics } from '../device/multipliers/errors.ts';
import type { Multiplier } from '../device/multipliers/multiplier.ts';
import { openMultiplier, type TableValues } from '../device/multipliers/open.ts';
import { planReport, type ReportOptions } from './reports/reporting.ts';

export interface MultiplierOptions extends ReportOptions {
  /** Whether operands are -128..127. By default, as the table looks; a function is unsigned by default. */
  signed?: boolean;
  progress?: Progress;
}

export type MultiplierResult = Omit<Multiplier, 'products'> & ErrorMetrics;

/** The operands that share one cell of the heat map, each way. */
const BIN = 8;

/** Measures an 8x8 multiplier against a × b. `table` is a name, a path, a function or the products. */
export async function multiplier(
  table: string | TableValues,
  options: MultiplierOptions = {},
): Promise<MultiplierResult> {
  const { signed, progress = silent } = options;
  const isNamed = typeof table === 'string';
  const report = planReport('multiplier', [isNamed ? table : 'products'], options);
  if (isNamed) await downloadMultipliers(table, progress);
  const opened = openMultiplier({ table, signed });
  demand(
    !opened.merge,
    `${opened.name} is 16x16, and this command measures every product of an 8x8 table; measure lut-${opened.merge}, which it is built from`,
  );
  const { products, costs, ...labels } = opened;
  const result = { ...labels, ...errorMetrics(opened), costs };
  await report?.write(result.name, (show) => show.multiplierErrors(result, errorGrid(opened, BIN)));
  return result;
}
