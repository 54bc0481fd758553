// What the ONNX and TF.js exports have in common.

import type { Shape } from '../base/shape.ts';
import type { IntegerGraph } from '../format/integer-graph.ts';
import type { Input } from '../graph/graph.ts';

export interface Exported {
  files: { name: string; bytes: Uint8Array }[];
  /** Whatever the format could not express. */
  notes: string[];
}

/** How our exports name their maker. An import knows from it that the model takes raw inputs. */
export const PRODUCER = 'netpress';
/** The metadata key under which our exports list their class names. */
export const CLASSES_KEY = 'classes';

/** Exports give such a shape one axis, as frameworks do, and three to any other. */
export function isVector([height, width]: Shape): boolean {
  return height * width === 1;
}

export function inputNotes({ crop, shape: [height, width] }: Input): string[] {
  if (crop === undefined) return [];
  const [tall, wide] = [height, width].map((extent) => Math.round(extent / crop));
  return [
    `Resizing is not included: scale each image to cover ${tall}x${wide}, and cut ${height}x${width} from its centre.`,
  ];
}

/** What a file may hold and neither the C nor the hex export carries. */
export function integerNotes({ layers, input }: IntegerGraph): string[] {
  const notes: string[] = [];
  if (input.channelsFirst && input.shape[2] > 1 && input.shape[0] * input.shape[1] > 1) {
    notes.push('The input has its channels last, though the model came with them first.');
  }
  if (layers.some((layer) => layer.weights?.floats)) {
    notes.push('Weights that the file stores as float32 become the 16-bit integers that the engine runs.');
  }
  if (layers.some((layer) => layer.statistics)) {
    notes.push("The batch norms' statistics are left out: only further training uses them.");
  }
  return notes;
}
