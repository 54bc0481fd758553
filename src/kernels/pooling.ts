// Float pooling: an average where there are `divisors` (see poolDivisors), and otherwise the maximum.

import { defineKernel } from './dispatch.ts';
import { forEachTap, type Geometry } from './geometry.ts';

type Pooling = [g: Geometry, batch: number, divisors: Int32Array | undefined, input: Float32Array];

function forEachCell(
  g: Geometry,
  batch: number,
  visit: (out: number, from: number, pixel: number) => void,
): void {
  forEachTap(g, batch, (outPixel, inPixel) => {
    const pixel = outPixel % (g.outHeight * g.outWidth);
    for (let channel = 0; channel < g.channels; channel++) {
      visit(outPixel * g.channels + channel, inPixel * g.channels + channel, pixel);
    }
  });
}

function poolReference(...[g, batch, divisors, input, output]: [...Pooling, output: Float32Array]): void {
  output.fill(divisors ? 0 : -Infinity);
  forEachCell(g, batch, (out, from, pixel) => {
    output[out] = divisors ? output[out] + input[from] / divisors[pixel] : Math.max(output[out], input[from]);
  });
}

export const pool = defineKernel('pool', poolReference);

/** A max pool hands the gradient to the first of its largest inputs. */
export const poolGradient = defineKernel(
  'poolGradient',
  (...[g, batch, divisors, input, dy, dx]: [...Pooling, dy: Float32Array, dx: Float32Array]): void => {
    const unclaimed = new Float32Array(dy.length);
    poolReference(g, batch, divisors, input, unclaimed);
    dx.fill(0);
    forEachCell(g, batch, (out, from, pixel) => {
      if (divisors) {
        dx[from] += dy[out] / divisors[pixel];
      } else if (input[from] === unclaimed[out]) {
        dx[from] += dy[out];
        unclaimed[out] = Number.NaN;
      }
    });
  },
);
