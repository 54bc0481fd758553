import { scoreInPieces } from '../backends/network.ts';
import { demand, findByName, InputError, unknownName } from '../base/errors.ts';
import { readWhole, writeWhole } from '../base/files.ts';
import { calibrationSamples } from '../data/selections.ts';
import type { Scored } from '../data/tasks/tasks.ts';
import { scored } from '../data/tasks/tasks.ts';
import type { CodecOptions } from '../format/codecs/codec.ts';
import { CODECS } from '../format/codecs/codecs.ts';
import { xor } from '../format/codecs/xor.ts';
import type { IntegerGraph, IntegerLayer } from '../format/integer-graph.ts';
import { protectionNotes } from '../format/protection/record.ts';
import { withoutSchedules } from '../format/schedule-fields.ts';
import { writePress } from '../format/write.ts';
import { modelFor, withoutData } from '../model/fitting.ts';
import { type ModelFile, type ModelSource, openModel, openPress, type PressFile } from '../model/open.ts';
import { lowerModel } from '../train/constraints/lowering.ts';
import { type InspectResult, inspectPress } from './inspect.ts';
import { checkRepackedOutput } from './model-output.ts';
import type { DataSource, Fitted, ModelOptions } from './options.ts';
import { begin, withData } from './options.ts';

import { reportModel } from './reports/model.ts';
import { planReport, type ReportOptions } from './reports/reporting.ts';

export type CalibrationOptions = ModelOptions & Partial<DataSource>;

export interface PackOptions extends CalibrationOptions, ReportOptions {
  out: string;
  /** A codec's name, or `auto` (the default) for the smallest for each tensor. */
  format?: string;
  formatOptions?: CodecOptions;
}

/** With data, it has the score of the new file, and that of the model that was given. */
export interface PackResult extends InspectResult, Partial<Omit<Scored, 'task'>> {
  file: string;
  baselineScore?: number;
  total?: number;
}

const NOTABLE_DROP = 0.02;

/** A float model becomes int8, calibrated on the training samples. */
async function calibrated(
  { file, data }: Fitted,
  { seed = 1, limit }: CalibrationOptions,
): Promise<IntegerGraph> {
  if (file.kind === 'press') return file.graph;
  const calibration = calibrationSamples(await data.stream({ split: 'train', limit }), seed);
  return {
    classes: data.classes,
    ...lowerModel(await modelFor(file, calibration, data.table), { calibration }),
  };
}

async function fittedTo(file: ModelFile, options: CalibrationOptions): Promise<Fitted> {
  const { data } = options;
  demand(data, `${file.name} is a float model; give --data, so that its activations can be measured`);
  return withData(file, { ...options, data });
}

/** The integers of a .press file, or those of a float model once it is calibrated on the data. */
export async function integersOf(file: ModelFile, options: CalibrationOptions): Promise<IntegerGraph> {
  return file.kind === 'press' ? file.graph : calibrated(await fittedTo(file, options), options);
}

/** For a command that needs integers: a float model becomes the file that `pack` would write. */
export async function asPress(fitted: Fitted, options: CalibrationOptions): Promise<PressFile> {
  const { file } = fitted;
  if (file.kind === 'press') return file;
  options.progress?.note(`${file.name} is a float model, so it is packed as int8 first`);
  return openPress(file.name, writePress(await calibrated(fitted, options)));
}

/** On what `eval` would score. */
async function beforeAndAfter(
  { file, data }: Fitted,
  packed: PressFile,
  { limit, progress }: PackOptions,
): Promise<Partial<PackResult>> {
  const samples = await data.stream({ limit, isQuiet: true });
  const [{ score: before }, { score: after, truth }] = [file, packed].map(({ network }) =>
    scoreInPieces(network, samples),
  );
  if (after < before - NOTABLE_DROP)
    progress?.note(
      `Warning: packing loses ${(100 * (before - after)).toFixed(2)} points; compress trains the model to win them back.`,
    );
  return { ...scored(truth, after), baselineScore: before, total: samples.count };
}

/** Writes a model as a .press file without training. A float model becomes int8. */
export async function pack(model: ModelSource, options: PackOptions): Promise<PackResult> {
  const { progress } = begin(options);
  const { out, format = 'auto', formatOptions = {} } = options;
  const codec = findByName('format', format, [{ name: 'auto', options: [] as readonly string[] }, ...CODECS]);
  const stray = Object.keys(formatOptions).find((key) => !codec.options.includes(key));
  if (stray && codec.options.length === 0)
    throw new InputError(`the format ${format} has no options; ${stray} needs a --format that has it`);
  if (stray) throw new InputError(unknownName(`${format} option`, stray, codec.options));
  checkRepackedOutput(model, out);
  const report = planReport('pack', [model], options);
  const given = await openModel(model, options);
  const fitted = given.kind === 'float' || options.data ? await fittedTo(given, options) : undefined;
  const graph = await (fitted
    ? calibrated(fitted, options)
    : integersOf(await withoutData(given, options), options));
  const isRecoded = ({ pinned, weights }: IntegerLayer): boolean | undefined =>
    pinned && (format !== 'fixed' || weights?.stored?.codec === xor);
  if (graph.layers.some(isRecoded)) {
    const outcome =
      format === 'auto' ? 'so auto keeps that format' : `and as ${format} it will not work on its device`;
    progress.note(`Warning: this model was made for faults in the way that it is stored, ${outcome}.`);
  }
  // Placement and redundancy hold for any format, and are kept.
  for (const note of protectionNotes(withoutSchedules(graph), 'harden the new file')) progress.note(note);
  writeWhole(out, writePress(graph, { format, codecOptions: () => formatOptions }));
  const packed = openPress(out, readWhole(out));
  const contents = inspectPress(packed, false);
  await reportModel(report, packed, contents);
  return { file: out, ...contents, ...(fitted && (await beforeAndAfter(fitted, packed, options))) };
}
