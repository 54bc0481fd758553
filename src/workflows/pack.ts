import { findByName, InputError, unknownName } from '../base/errors.ts';
import { readWhole, writeWhole } from '../base/files.ts';
import { inMemory } from '../base/samples.ts';
import { calibrationSamples } from '../data/selections.ts';
import type { CodecOptions } from '../format/codecs/codec.ts';
import { CODECS } from '../format/codecs/codecs.ts';
import { xor } from '../format/codecs/xor.ts';
import type { IntegerGraph, IntegerLayer } from '../format/integer-graph.ts';
import { protectionNotes } from '../format/protection/record.ts';
import { withoutSchedules } from '../format/schedule-fields.ts';
import { writePress } from '../format/write.ts';
import { type ModelFile, type ModelSource, openModel, openPress, type PressFile } from '../model/open.ts';
import { lowerModel } from '../train/constraints/lowering.ts';
import { type InspectResult, inspectPress } from './inspect.ts';
import { checkModelOutput } from './model-output.ts';
import { begin, type DataSource, dataFor, type ModelOptions } from './options.ts';
import { reportModel } from './reports/model.ts';
import { planReport, type ReportOptions } from './reports/reporting.ts';

export type CalibrationOptions = ModelOptions & Partial<DataSource>;

export interface PackOptions extends CalibrationOptions, ReportOptions {
  out: string;
  /** A codec's name, or `auto` (the default) for the smallest for each tensor. */
  format?: string;
  formatOptions?: CodecOptions;
}

export interface PackResult extends InspectResult {
  file: string;
}

/** The integers of a .press file, or those of a float model once it is calibrated on the data. */
export async function integersOf(file: ModelFile, options: CalibrationOptions): Promise<IntegerGraph> {
  if (file.kind === 'press') return file.graph;
  const { data, seed = 1, limit } = options;
  if (!data)
    throw new InputError(
      `${file.name} is a float model; give --data, so that its activations can be measured`,
    );
  const set = await dataFor(file.network, { ...options, data });
  const calibration = calibrationSamples(inMemory(await set.evaluation({ split: 'train', limit })), seed);
  return { classes: set.classes, ...lowerModel(file.model, { calibration }) };
}

/** For a command that needs integers: a float model becomes the file that `pack` would write. */
export async function asPress(file: ModelFile, options: CalibrationOptions): Promise<PressFile> {
  if (file.kind === 'press') return file;
  options.progress?.note(`${file.name} is a float model, so it is packed as int8 first`);
  return openPress(file.name, writePress(await integersOf(file, options)));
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
  checkModelOutput(model, out, '.press');
  const report = planReport('pack', [model], options);
  const graph = await integersOf(await openModel(model, options), options);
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
  return { file: out, ...contents };
}
