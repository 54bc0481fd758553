import { dirname } from 'node:path';
import { CPUS } from '../../backends/c/cpus.ts';
import { formatCount, formatPercent } from '../../base/numbers.ts';
import { METRICS } from '../../data/tasks/task.ts';
import type { ExportOptions, ExportResult } from '../../workflows/export.ts';
import type { CommandSpec } from '../command.ts';
import { coreFlags } from '../core-flags.ts';
import { firmwareFlags } from '../firmware.ts';
import { commonFlags, dataFlags, flag, scalingFlags } from '../flags.ts';
import { facts } from '../print.ts';

const MOST_FILES_LISTED = 4;

export const exportCommand: CommandSpec<ExportOptions, ExportResult> = {
  usage: 'export <model>',
  description: 'write a model as ONNX, int8 TFLite or ONNX, TF.js, C99, hex memory images or Verilog',
  example: 'export runs/quickstart/model.press --to c -o firmware',
  flags: [
    flag('--to <format>', 'what to write')
      .choices(['onnx', 'onnx-qdq', 'tflite', 'tfjs', 'c', 'hex', 'verilog'])
      .makeOptionMandatory(),
    flag(
      '-o, --out <path>',
      'a file for onnx, onnx-qdq and tflite, a folder for the others',
    ).makeOptionMandatory(),
    flag('--name <name>', 'for c: the name of the files and the prefix of their symbols (default: model)'),
    ...firmwareFlags('for c, the processor (default: portable)', [...CPUS]),
    ...coreFlags('16'),
    ...dataFlags(
      false,
      'to turn a float model into int8, to score a tflite or onnx-qdq export, and for the test vectors of hex and verilog',
    ),
    ...commonFlags(
      'for hex and verilog, the number of test vectors (default: 4); else the samples that a float model is measured on',
    ),
    ...scalingFlags(),
  ],
  perform: async ([model], options) =>
    (await import('../../workflows/export.ts')).exportModel(model, options),
  show({ files, notes, flashBytes, ramBytes, metric, score, baselineScore, core, cycles }) {
    const written =
      files.length > MOST_FILES_LISTED ? `${files.length} files in ${dirname(files[0])}` : files.join(', ');
    const lines: [string, string][] = [['wrote', written]];
    if (flashBytes !== undefined) lines.push(['flash', `${formatCount(flashBytes)} bytes, besides code`]);
    if (ramBytes !== undefined) lines.push(['RAM', `${formatCount(ramBytes)} bytes, besides the stack`]);
    if (core && cycles) lines.push(['core', `${core.lanes} lanes, ${formatCount(cycles)} cycles a sample`]);
    if (metric && score !== undefined && baselineScore !== undefined)
      lines.push([
        METRICS[metric],
        `${formatPercent(score)} as read back, from ${formatPercent(baselineScore)}`,
      ]);
    return facts([...lines, ...notes.map((note): [string, string] => ['note', note])]);
  },
};
