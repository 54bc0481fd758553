import type { RawValues } from '../base/samples.ts';
import { PICK_LENGTH } from '../base/samples.ts';
import { defineKernel } from './dispatch.ts';

/** Folds a coordinate back into the image, without repeating the edge. */
function reflect(at: number, extent: number): number {
  const period = Math.max(1, 2 * extent - 2);
  const folded = ((at % period) + period) % period;
  return folded < extent ? folded : period - folded;
}

/** Writes `raw * gain + bias` for each pick. Uncovered pixels take `fill`, or without it a reflection. */
export const gatherSamples = defineKernel(
  'gatherSamples',
  (
    height: number,
    width: number,
    channels: number,
    raw: RawValues,
    picks: Int32Array,
    gain: Float32Array,
    bias: Float32Array,
    fill: Float32Array | undefined,
    out: Float32Array,
  ): void => {
    let at = 0;
    for (let pick = 0; pick < picks.length; pick += PICK_LENGTH) {
      const [sample, down, right, mirrored] = picks.subarray(pick, pick + PICK_LENGTH);
      for (let pixel = 0; pixel < height * width; pixel++) {
        const y = Math.floor(pixel / width) - down;
        const x = (mirrored ? width - 1 - (pixel % width) : pixel % width) - right;
        const uncovered = y < 0 || y >= height || x < 0 || x >= width;
        const source = ((sample * height + reflect(y, height)) * width + reflect(x, width)) * channels;
        for (let channel = 0; channel < channels; channel++) {
          out[at++] =
            fill && uncovered ? fill[channel] : raw[source + channel] * gain[channel] + bias[channel];
        }
      }
    }
  },
);

/** Picks that take the first `count` samples as they are. */
export function plainPicks(count: number): Int32Array {
  const picks = new Int32Array(count * PICK_LENGTH);
  for (let sample = 0; sample < count; sample++) picks[sample * PICK_LENGTH] = sample;
  return picks;
}
