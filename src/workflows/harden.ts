import { accuracyOn } from '../backends/network.ts';
import { checkCount, InputError } from '../base/errors.ts';
import { writeWhole } from '../base/files.ts';
import { Goal } from '../base/search/budget.ts';
import type { Scored } from '../data/tasks/tasks.ts';
import { scored } from '../data/tasks/tasks.ts';
import { type DeviceSource, obtainDevice } from '../device/read.ts';
import type { IntegerGraph } from '../format/integer-graph.ts';
import { measurePress } from '../format/read.ts';
import { writePress } from '../format/write.ts';
import { fileLayers } from '../model/on-device.ts';
import { type ModelSource, openModel, openPress, type PressFile } from '../model/open.ts';
import { chooseSplit } from '../model/own-split.ts';
import { describeProtection, describeSchedule } from '../model/protection.ts';
import { onChips } from '../reliability/faults/chips.ts';
import type { Tables } from '../reliability/faults/tables.ts';
import {
  type ArrayOptions,
  type ArrayResult,
  arrayResult,
  checkArrayOptions,
  onOneChip,
  scheduleGraph,
} from '../reliability/harden/array.ts';
import { checkProtections, type ProtectionKind } from '../reliability/harden/candidates.ts';
import { hardenGraph } from '../reliability/harden/harden.ts';
import type { ProtectedLayer } from '../report/protection-columns.ts';
import { checkRepackedOutput } from './model-output.ts';
import type { DataSource, ModelOptions } from './options.ts';
import { begin, withData } from './options.ts';

import { asPress } from './pack.ts';
import { reportHardening } from './reports/harden.ts';
import { planReport, type ReportOptions } from './reports/reporting.ts';

const TRIALS_ON_ONE_ARRAY = 3;

export interface HardenOptions extends ModelOptions, DataSource, ReportOptions, ArrayOptions {
  out: string;
  device: DeviceSource;
  /** The points of accuracy that may be lost, in the mean over chips. */
  maxDrop: number;
  /** What the hardware can do: all of them by default. */
  protections?: readonly ProtectionKind[];
  /** The chips that the result is measured on: 20 by default, or 3 if they differ only in the upsets on one array. */
  trials?: number;
}

export interface HardenResult extends Scored {
  file: string;
  bytes: number;
  bytesBefore: number;
  /** Of the model that was given, without faults, on test data. */
  baselineAccuracy: number;
  /** On test data, in the mean over chips that the search never saw. */
  before: number;
  after: number;
  /** The mean on the chips of the search. */
  validationAccuracy: number;
  layers: ProtectedLayer[];
  /** As `faults` gives them, for the models `before` and `after`. */
  chips: Tables;
  /** If the device has one. */
  array?: ArrayResult;
  missedBudget?: string;
}

function checkOptions({ device, maxDrop, protections, trials }: HardenOptions): void {
  if (device === undefined) throw new InputError('give a --device to harden against');
  if (!(maxDrop >= 0 && maxDrop <= 100))
    throw new InputError(`--max-drop takes points of accuracy from 0 to 100, not ${maxDrop}`);
  checkProtections(protections);
  checkCount('trials', trials);
}

function layersIn({ graph, content }: PressFile): ProtectedLayer[] {
  const sizes = measurePress(content).layers;
  return graph.layers.flatMap(({ name, weights, schedule }, at) => {
    if (!weights) return [];
    const storage = weights.stored ? describeProtection(weights.stored) : { format: 'float32' };
    return { name, ...storage, ...describeSchedule(schedule), bytes: sizes[at].bytes };
  });
}

function notesOn({ layers }: IntegerGraph): string[] {
  return [
    layers.some(({ weights }) => weights?.floats) &&
      'Weights that the file stores as float32 become the 16-bit integers that the engine runs.',
    layers.some(({ pinned }) => pinned) &&
      'Layers that were made for faults keep their words or XOR codes. If they are bound to one chip, correcting its faults undoes that training.',
  ].filter((note) => note !== false);
}

/** Writes the model with the cheapest protection that holds the budget on chips of the device. */
export async function harden(model: ModelSource, options: HardenOptions): Promise<HardenResult> {
  const { seed, progress } = begin(options);
  checkOptions(options);
  checkRepackedOutput(model, options.out);
  const { out, maxDrop, protections, limit } = options;
  const report = planReport('harden', [model], options);
  const opened = await openModel(model, options);
  const source = { ...options, ...chooseSplit(opened, options) };
  const fitted = await withData(opened, source);
  const { file: given, data } = fitted;
  const plain = await asPress(fitted, source);
  const device = onOneChip(await obtainDevice(options.device, [fileLayers(plain)], progress), options);
  checkArrayOptions(options, device);
  const { array: settings, memory } = device;
  // Without faults in memory, an array's file keeps its streams as they are.
  const codesAnew = memory !== undefined || settings === undefined;
  if (codesAnew) for (const note of notesOn(plain.graph)) progress.note(note);
  if (!memory && !settings)
    progress.note(
      'This device has no faults in memory or in an array, so no protection helps. The stages approximate and fault-aware train for its errors.',
    );
  const samples = await data.evaluation({ split: 'validation', limit });
  const test = await data.evaluation({ split: 'test', limit });

  const baseline = given.kind === 'float' ? given.network.run(samples.values) : undefined;
  const hardening = { device, samples, maxDrop, baseline, protections, seed, progress };
  const scheduled = settings && (await scheduleGraph(plain.graph, settings, hardening, options));
  const found =
    scheduled && !codesAnew ? scheduled : await hardenGraph(scheduled?.graph ?? plain.graph, hardening);
  const shipped = openPress(out, writePress(found.graph));
  writeWhole(out, shipped.content);

  const compared = [
    { ...plain, name: 'before' },
    { ...shipped, name: 'after' },
  ];
  const usualTrials = settings?.chip === undefined || memory ? undefined : TRIALS_ON_ONE_ARRAY;
  const measuring = { ...options, trials: options.trials ?? usualTrials };
  const chips = await onChips(compared, device, test, measuring);
  const array =
    scheduled &&
    (await arrayResult(scheduled, { before: plain, after: shipped, device, settings, test }, measuring));
  const [before, after] = chips.summary.map(({ mean }) => mean);
  const result = {
    file: out,
    ...scored(test, after),
    bytes: shipped.content.length,
    bytesBefore: plain.content.length,
    baselineAccuracy: accuracyOn(given.network, test),
    before,
    after,
    validationAccuracy: found.accuracy,
    layers: layersIn(shipped),
    chips,
    ...(array && { array }),
    missedBudget: found.missedBudget,
  };
  if (
    !found.missedBudget &&
    new Goal({ maxDrop }, result.baselineAccuracy).shortfall({ accuracy: after }) > 0
  ) {
    const drop = (100 * (result.baselineAccuracy - after)).toFixed(2);
    progress.note(
      `The budget holds on validation data, but fresh chips on the test data show a drop of ${drop} points.`,
    );
  }
  await reportHardening(report, shipped, result);
  return result;
}
