// Builds from TF.js's standard layers what it has no one layer for. Between layers, a vector is [batch, n] and
// anything else is [batch, height, width, channels].

import type { Pads, Shape } from '../../base/shape.ts';
import { hasPads } from '../../ops/window.ts';
import type { Bounds } from '../../program/requantization.ts';
import { isVector } from '../exporting.ts';
import type { LayersWriter, Weights } from './write.ts';

export interface Tensor {
  name: string;
  shape: Shape;
}

export type NormTensors = Record<'gamma' | 'beta' | 'mean' | 'variance', Float32Array>;

/** Cuts a list of indices into stretches that count up by one. */
function runsOf(indices: readonly number[]): { start: number; end: number }[] {
  const runs: { start: number; end: number }[] = [];
  for (const index of indices) {
    const last = runs.at(-1);
    if (last?.end === index) last.end++;
    else runs.push({ start: index, end: index + 1 });
  }
  return runs;
}

/** Writes the layers of one node. */
export class Emitter {
  private readonly writer: LayersWriter;
  private readonly name: string;

  constructor(writer: LayersWriter, name: string) {
    this.writer = writer;
    this.name = name;
  }

  /** The layer that bears the node's name. */
  main(kind: string, inputs: readonly string[], config?: object, weights?: Record<string, Weights>): string {
    return this.writer.layer(this.name, kind, inputs, config, weights);
  }

  helper(kind: string, inputs: readonly string[], config?: object): string {
    return this.writer.layer(`${this.name}.${kind.toLowerCase()}`, kind, inputs, config);
  }

  reshape(name: string, dims: readonly number[]): string {
    return this.helper('Reshape', [name], { target_shape: dims });
  }

  image({ name, shape }: Tensor): string {
    return isVector(shape) ? this.reshape(name, shape) : name;
  }

  settle(image: string, shape: Shape): string {
    return isVector(shape) ? this.helper('Flatten', [image]) : image;
  }

  pad(image: string, pads: Pads): string {
    const [top, left, bottom, right] = pads;
    return hasPads(pads)
      ? this.helper('ZeroPadding2D', [image], {
          padding: [
            [top, bottom],
            [left, right],
          ],
        })
      : image;
  }

  norm(name: string, { gamma, beta, mean, variance }: NormTensors, epsilon: number, frozen: boolean): string {
    const roles = Object.entries({ gamma, beta, moving_mean: mean, moving_variance: variance });
    const weights = Object.fromEntries(
      roles.map(([role, values]) => [role, { dims: [values.length], values }]),
    );
    return this.main('BatchNormalization', [name], { axis: -1, epsilon, trainable: !frozen }, weights);
  }

  /** `gain * x + bias`, with one value or one for each channel. */
  affine(name: string, gain: Float32Array, bias: Float32Array = gain.map(() => 0)): string {
    if (gain.length === 1) return this.rescale(name, gain[0], bias[0]);
    return this.norm(
      name,
      { gamma: gain, beta: bias, mean: gain.map(() => 0), variance: gain.map(() => 1) },
      0,
      true,
    );
  }

  /** A ReLU, moved to its lower bound or mirrored at its upper one. */
  clamp(name: string, { low, high }: Bounds): string {
    if (low === undefined) {
      return high === undefined
        ? name
        : this.rescale(this.main('ReLU', [this.rescale(name, -1, high)]), -1, high);
    }
    const cap = high === undefined ? {} : { max_value: high - low };
    return this.rescale(this.main('ReLU', [this.rescale(name, 1, -low)], cap), 1, low);
  }

  /** Crops each stretch of the indices and joins them. Channels are turned into rows for that. */
  select(image: string, extent: number, axis: 0 | 1 | 2, indices: readonly number[]): string {
    if (axis === 2) {
      const swap = (name: string): string => this.helper('Permute', [name], { dims: [3, 2, 1] });
      return swap(this.select(swap(image), extent, 0, indices));
    }
    const parts = runsOf(indices).map(({ start, end }) =>
      this.helper('Cropping2D', [image], {
        cropping: [
          [0, 0],
          [0, 0],
        ].with(axis, [start, extent - end]),
      }),
    );
    return parts.length > 1 ? this.helper('Concatenate', parts, { axis: axis + 1 }) : parts[0];
  }

  private rescale(name: string, scale: number, offset: number): string {
    return scale === 1 && offset === 0 ? name : this.helper('Rescaling', [name], { scale, offset });
  }
}
