import { placeLayers } from '../backends/engine/fault-injection.ts';
import { InputError } from '../base/errors.ts';
import type { Scored } from '../data/tasks/tasks.ts';
import { scored } from '../data/tasks/tasks.ts';
import { arraySchema } from '../device/array/settings.ts';
import { obtainDevice } from '../device/read.ts';
import { type ModelSource, openModel, type PressFile } from '../model/open.ts';
import { chooseSplit } from '../model/own-split.ts';
import { LARGEST_TESTED_TILE } from '../reliability/grading/self-test.ts';
import type { ArrayDevice } from '../reliability/yield/grader.ts';
import { type ChipGrade, gradeOne } from '../reliability/yield/one-chip.ts';
import {
  checkRange,
  gradePopulation,
  type PopulationOptions,
  type PopulationYield,
  planPopulation,
  refusePopulation,
} from '../reliability/yield/population.ts';
import type { Sales } from '../reliability/yield/summary.ts';
import { begin, type DataSource, type DeviceOptions, type ModelOptions, withData } from './options.ts';
import { asPress } from './pack.ts';
import { planReport, type ReportOptions } from './reports/reporting.ts';

/** A `device` whose array names faults is one chip. Any other gives the sampled chips their array and other parts. */
export interface YieldOptions
  extends ModelOptions,
    DataSource,
    DeviceOptions,
    PopulationOptions,
    ReportOptions {
  /** The points of accuracy that a sold chip may lose. */
  maxDrop: number;
}

/** The sales are those of the file as it is. A population also has the fields of `PopulationYield`. */
export interface YieldResult extends Sales, Scored, Partial<PopulationYield> {
  /** Of a fault-free chip, on test data. */
  baselineAccuracy: number;
  /** If the device is one chip. */
  chip?: ChipGrade;
}

async function deviceFor(
  file: PressFile,
  { device, progress }: YieldOptions,
  seed: number,
): Promise<ArrayDevice> {
  const layers = placeLayers(file.graph);
  if (!layers.some(({ weighted }) => weighted))
    throw new InputError(`${file.name} has no layer with weights`);
  const given = await obtainDevice(device ?? { seed: seed % 2 ** 32, array: {} }, [layers], progress);
  const { array = arraySchema.parse({}) } = given;
  if (array.tile > LARGEST_TESTED_TILE)
    throw new InputError(`the self-test takes tiles of up to ${LARGEST_TESTED_TILE}, not ${array.tile}`);
  return { ...given, array };
}

/** Grades chips with defective arithmetic, and tells what share of them can be sold. */
export async function chipYield(model: ModelSource, options: YieldOptions): Promise<YieldResult> {
  const { seed } = begin(options);
  const { maxDrop, limit } = options;
  checkRange('--max-drop', maxDrop, 0, 100);
  const report = planReport('chipYield', [model], options);
  const opened = await openModel(model, options);
  const source = { ...options, ...chooseSplit(opened, options) };
  const fitted = await withData(opened, source);
  const { data } = fitted;
  const file = await asPress(fitted, source);
  const device = await deviceFor(file, options, seed);
  const isOneChip = device.array.faults.length > 0;
  if (isOneChip) refusePopulation(options);
  const plan = isOneChip ? undefined : planPopulation(file, device, options);

  const validation = await data.evaluation({ split: 'validation', limit });
  const test = await data.evaluation({ split: 'test', limit });
  const task = { file, device, maxDrop, validation, test };
  const graded = plan ? await gradePopulation(task, plan, { ...options, seed }) : gradeOne(task);
  const result: YieldResult = { ...scored(test, graded.baselineAccuracy), ...graded };
  await report?.write(`The yield of ${file.name}`, (show) => [
    show.yieldHeadline(result),
    show.gradedChip(result),
    show.chipClasses(result),
    show.yieldByDesign(result),
    show.lifetimeCurves(result),
  ]);
  return result;
}
