import type { IntegerGraph } from '../../format/integer-graph.ts';
import type { Graph } from '../../graph/graph.ts';
import { type Exported, inputNotes } from '../exporting.ts';
import { floatModel } from './export-float.ts';
import { integerModel } from './export-integer.ts';

const FILE = 'model.onnx';

/** One ONNX file that takes raw inputs, as float32. From an integer graph it gives the engine's logits. */
export function exportOnnx(model: IntegerGraph | Graph): Exported {
  const notes = inputNotes(model.input);
  if ('nodes' in model) return { files: [{ name: FILE, bytes: floatModel(model) }], notes };
  const { bytes, inexact } = integerModel(model);
  notes.push('ONNX has no compressed weights: each takes a byte or two, zeros included.');
  if (inexact.length > 0) {
    notes.push(
      `ONNX works out ${inexact.join(', ')} in floating point, so a value there may round to the step beside the engine's.`,
    );
  }
  return { files: [{ name: FILE, bytes }], notes };
}
