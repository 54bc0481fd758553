// What the ONNX and TF.js exports have in common.
import type { Input, Pads, Shape } from '../graph/graph.ts';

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

export function hasPads(pads: Pads): boolean {
  return pads.some((pad) => pad > 0);
}
