import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { FirmwareOptions } from '../backends/c/export.ts';
import type { Exported } from '../backends/exporting.ts';
import { scoreInPieces } from '../backends/network.ts';
import type { CoreParameters } from '../backends/verilog/parameters.ts';
import { demand, InputError, unknownName } from '../base/errors.ts';
import { writeTogether } from '../base/files.ts';
import { withFileLock } from '../base/lock.ts';
import type { Scored } from '../data/tasks/tasks.ts';
import { scored } from '../data/tasks/tasks.ts';
import type { IntegerGraph } from '../format/integer-graph.ts';
import { protectionNotes } from '../format/protection/record.ts';
import type { Graph } from '../graph/graph.ts';
import { withoutData } from '../model/fitting.ts';
import { meaningNotes } from '../model/meaning-notes.ts';
import { type ModelFile, type ModelSource, openModel } from '../model/open.ts';
import { constrainedGraph } from '../train/constraints/model.ts';
import type { CoreOptions } from './core.ts';
import { checkExtension } from './model-output.ts';
import { begin, type Fitted, withData } from './options.ts';
import { type CalibrationOptions, integersOf } from './pack.ts';
import { testVectors } from './test-vectors.ts';

export interface ExportOptions extends CalibrationOptions, FirmwareOptions, CoreOptions {
  to: 'onnx' | 'onnx-qdq' | 'tflite' | 'tfjs' | 'c' | 'hex' | 'verilog';
  /** A file for ONNX and TFLite, and a folder for the others. */
  out: string;
  /** For C: the name of the files, and the prefix of what they define. */
  name?: string;
}

/** With data, an int8 export is read back and scored. */
export interface ExportResult extends Partial<Scored> {
  files: string[];
  /** Whatever the format could not express. */
  notes: string[];
  /** For C: the constants and the arena, without code or stack. */
  flashBytes?: number;
  ramBytes?: number;
  /** For C: set if a limit was given and is passed. */
  missedBudget?: string;
  /** The score of the model that was exported, on as many samples. */
  baselineScore?: number;
  total?: number;
  /** For Verilog: the core's parameters, and its cycles for one sample. */
  core?: CoreParameters;
  cycles?: number;
}

/** A float model stays float in a format that allows it, unless it has learnt to round its activations. */
async function eitherForm(file: ModelFile, options: ExportOptions): Promise<IntegerGraph | Graph> {
  const staysFloat = file.kind === 'float' && file.model.constraints.every(({ site }) => site === 'weights');
  return staysFloat ? constrainedGraph(file.model) : integersOf(file, options);
}

/** Under a limit, the export is also measured. */
async function exportFirmware(file: ModelFile, options: ExportOptions): Promise<Exported> {
  const [{ exportC, sparingOwnFiles }, { checkFirmwareBudget, missedLimits, profileOf }] = await Promise.all([
    import('../backends/c/export.ts'),
    import('../judge/firmware.ts'),
  ]);
  const isLimited = options.maxFlash !== undefined || options.maxRam !== undefined;
  if (isLimited) checkFirmwareBudget(options);
  const graph = await integersOf(file, options);
  const exported = sparingOwnFiles(exportC(graph, options), options.out);
  if (!isLimited) return exported;
  const profile = profileOf(graph, options);
  const verdict = { missedBudget: missedLimits(profile, options) };
  return { ...exported, ...verdict, notes: [...exported.notes, ...profile.notes] };
}

const EXPORTERS: Record<ExportOptions['to'], (file: ModelFile, options: ExportOptions) => Promise<Exported>> =
  {
    onnx: async (file, options) =>
      (await import('../backends/onnx/export.ts')).exportOnnx(await eitherForm(file, options)),
    'onnx-qdq': async (file, options) =>
      (await import('../backends/onnx/export-qdq.ts')).exportQdq(await integersOf(file, options)),
    tflite: async (file, options) =>
      (await import('../backends/tflite/export.ts')).exportTflite(await integersOf(file, options)),
    tfjs: async (file, options) =>
      (await import('../backends/tfjs/export.ts')).exportTfjs(await eitherForm(file, options)),
    c: exportFirmware,
    hex: async (file, options) =>
      (await import('../backends/hex/export.ts')).exportHex(
        await integersOf(file, { ...options, limit: undefined }),
        await testVectors(file, options),
      ),
    verilog: async (file, options) => (await import('./core.ts')).exportCore(file, options),
  };

const EXTENSIONS: Partial<Record<ExportOptions['to'], '.onnx' | '.tflite'>> = {
  onnx: '.onnx',
  'onnx-qdq': '.onnx',
  tflite: '.tflite',
};

/** Scores the written file, on what `eval` would. */
async function readBack(
  path: string,
  { file, data }: Fitted,
  { limit }: ExportOptions,
): Promise<Partial<ExportResult>> {
  const written = await withoutData(await openModel(path), { task: file.network.task ?? 'classify' });
  const samples = await data.stream({ limit, isQuiet: true });
  const [before, after] = [file, written].map(({ network }) => scoreInPieces(network, samples));
  return { ...scored(after.truth, after.score), baselineScore: before.score, total: samples.count };
}

/** Writes a model for another runtime. The result takes raw inputs, pixels as 0..255; only TFLite's takes int8. */
export async function exportModel(model: ModelSource, options: ExportOptions): Promise<ExportResult> {
  begin(options);
  const { to, out } = options;
  if (!Object.hasOwn(EXPORTERS, to))
    throw new InputError(unknownName('export format', to, Object.keys(EXPORTERS)));
  demand(
    to === 'c' || options.name === undefined,
    `--name is for --to c; with ${to}, only --out names the result`,
  );
  demand(
    to === 'c' ||
      [options.cpu, options.optimize, options.maxFlash, options.maxRam].every((value) => value === undefined),
    '--cpu, --optimize, --max-flash and --max-ram are for --to c',
  );
  demand(
    to === 'verilog' || [options.lanes, options.core, options.device].every((value) => value === undefined),
    '--lanes, --core and --device are for --to verilog',
  );
  const given = await openModel(model, options);
  const { data } = options;
  // These two keep the closing softmax or sigmoid, and are read back.
  const isInt8 = to === 'tflite' || to === 'onnx-qdq';
  const fitted = data && isInt8 ? await withData(given, { ...options, data }) : undefined;
  const file = fitted?.file ?? given;
  const { files, notes, ...rest } = await EXPORTERS[to](file, options);
  // The core's export says itself what it keeps.
  const lost =
    file.kind === 'press' && to !== 'verilog'
      ? protectionNotes(file.graph, 'only a .press file holds it')
      : [];
  const { input, task, ending } = file.network;
  const extension = EXTENSIONS[to];
  const isFolder = !extension || /[\\/]$/.test(out) || (existsSync(out) && statSync(out).isDirectory());
  const paths = files.map(({ name }) => (isFolder ? join(out, name) : out));
  if (!isFolder) checkExtension(out, extension);
  demand(
    isFolder || to !== 'tflite' || /\.tflite$/i.test(out),
    `cannot write ${out}: a TFLite model belongs in a file that ends in .tflite`,
  );
  await withFileLock(paths[0], async () => writeTogether(files.map(({ bytes }, at) => [paths[at], bytes])));
  return {
    files: paths,
    notes: [...notes, ...meaningNotes({ input, task: isInt8 && ending ? undefined : task }), ...lost],
    ...rest,
    ...(fitted && (await readBack(paths[0], fitted, options))),
  };
}
