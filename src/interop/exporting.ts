// What the ONNX and TF.js exports have in common.
import type { Input, Pads, Pool, Shape } from '../graph/graph.ts';
import { outputShape } from '../graph/shapes.ts';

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

/** The input's scaling as `gain * raw + bias`, with one value or one for each channel. */
export function inputAffine({ scale, mean, std }: Input): { gain: Float32Array; bias: Float32Array } {
  const channels = new Float32Array(Math.max(mean.length, std.length));
  return {
    gain: channels.map((_, channel) => scale / std[channel % std.length]),
    bias: channels.map((_, channel) => -mean[channel % mean.length] / std[channel % std.length]),
  };
}

/** How far a pool's last windows reach beyond its pads. Runtimes disagree on ceil mode, so we write it as pads. */
export function overhangOf(pool: Pool, input: Shape): Pads {
  const output = outputShape(pool, [input]);
  const [bottom, right] = [0, 1].map((axis) => {
    const reach = (output[axis] - 1) * pool.stride[axis] + pool.kernel[axis];
    return Math.max(0, reach - input[axis] - pool.pads[axis] - pool.pads[axis + 2]);
  });
  return [0, 0, bottom, right];
}

export function addPads(a: Pads, b: Pads): Pads {
  return [a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]];
}

export function hasPads(pads: Pads): boolean {
  return pads.some((pad) => pad > 0);
}
