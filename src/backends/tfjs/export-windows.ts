// Convolutions and pools in TF.js's layers, which have no groups and only two kinds of padding.

import { offsetsOf } from '../../base/layout.ts';
import { upTo } from '../../base/lists.ts';
import { clamp } from '../../base/rounding.ts';
import type { Shape } from '../../base/shape.ts';
import { addPads, sameShape, sizeOf } from '../../base/shape.ts';
import { overhangOf, poolDivisors } from '../../kernels/geometry.ts';
import type { Convolution } from '../../ops/conv.ts';
import { geometryOf, weightShape } from '../../ops/operations.ts';
import type { Pool } from '../../ops/pools.ts';
import { hasPads, samePads } from '../../ops/window.ts';
import type { Emitter, Tensor } from './emitter.ts';
import type { Weights } from './write.ts';

function isDepthwise({ groups }: Convolution, input: Shape): boolean {
  return groups > 1 && groups === input[2];
}

/** TF.js dilates only a plain convolution with stride 1. */
function spreadsKernel(conv: Convolution, input: Shape): boolean {
  return sizeOf(conv.dilation) > 1 && (isDepthwise(conv, input) || sizeOf(conv.stride) > 1);
}

/** Whether zeros must stand in for the convolution's groups or its dilation. */
export function needsZeros(conv: Convolution, input: Shape): boolean {
  return spreadsKernel(conv, input) || (conv.groups > 1 && !isDepthwise(conv, input));
}

/** The kernel as [rows, columns, channels, outputs], where a depthwise one counts the outputs of each channel. */
function kernelOf(conv: Convolution, input: Shape, weights: Weights): Weights {
  const [filters, rows, columns, inputs] = weightShape(conv, input);
  const [rowGap, columnGap] = spreadsKernel(conv, input) ? conv.dilation : [1, 1];
  const [perGroup, depthwise] = [filters / conv.groups, isDepthwise(conv, input)];
  const dims = [
    (rows - 1) * rowGap + 1,
    (columns - 1) * columnGap + 1,
    input[2],
    depthwise ? perGroup : filters,
  ];
  const cell = dims[2] * dims[3];
  const along = (count: number, place: (index: number) => number): Int32Array =>
    Int32Array.from(upTo(count), place);
  const axes = [
    along(filters, (filter) => filter + (depthwise ? 0 : Math.floor(filter / perGroup) * inputs * filters)),
    along(rows, (row) => row * rowGap * dims[1] * cell),
    along(columns, (column) => column * columnGap * cell),
    along(inputs, (channel) => channel * filters),
  ];
  const values = new Float32Array(sizeOf(dims));
  offsetsOf({ base: 0, axes }).forEach((place, index) => {
    values[place] = weights.values[index];
  });
  return { ...weights, dims, values };
}

export function convolution(
  out: Emitter,
  conv: Convolution,
  input: Tensor,
  weights: Weights,
  bias?: Weights,
): string {
  const kernel = kernelOf(conv, input.shape, weights);
  const padded = [out.pad(out.image(input), conv.pads)];
  const config = {
    kernel_size: kernel.dims.slice(0, 2),
    strides: conv.stride,
    dilation_rate: spreadsKernel(conv, input.shape) ? [1, 1] : conv.dilation,
    use_bias: bias !== undefined,
  };
  const rest: Record<string, Weights> = bias ? { bias } : {};
  return isDepthwise(conv, input.shape)
    ? out.main(
        'DepthwiseConv2D',
        padded,
        { ...config, depth_multiplier: kernel.dims[3] },
        { depthwise_kernel: kernel, ...rest },
      )
    : out.main('Conv2D', padded, { ...config, filters: conv.filters }, { kernel, ...rest });
}

export function pooling(out: Emitter, pool: Pool, input: Tensor, shape: Shape): string {
  const pads = addPads(pool.pads, overhangOf(geometryOf(pool, input.shape)));
  const apply = (image: string, padding = 'valid'): string => {
    const kind = pool.op === 'maxPool' ? 'MaxPooling2D' : 'AveragePooling2D';
    return out.main(kind, [image], { pool_size: pool.kernel, strides: pool.stride, padding });
  };
  const image = out.image(input);
  if (!hasPads(pads)) return apply(image);
  const ignoresPads = pool.op === 'maxPool' || !pool.countPads;
  if (ignoresPads && sameShape(pads, samePads(input.shape, pool.kernel, pool.stride, [1, 1], true)))
    return apply(image, 'same');

  if (pool.op === 'maxPool') {
    // Repeating the border changes no maximum.
    const extend = (name: string, axis: 0 | 1): string => {
      const extent = input.shape[axis];
      const places = upTo(pads[axis] + extent + pads[axis + 2]);
      return out.select(
        name,
        extent,
        axis,
        places.map((place) => clamp(place - pads[axis], 0, extent - 1)),
      );
    };
    return apply(extend(extend(image, 0), 1));
  }
  // Every zero counts in this average, so each pixel is corrected for those that should not.
  const averaged = apply(out.pad(image, pads));
  const divisors = poolDivisors(geometryOf(pool, input.shape), pool.countPads);
  const gain = new Float32Array(sizeOf(shape)).map(
    (_, index) => sizeOf(pool.kernel) / divisors[Math.floor(index / shape[2])],
  );
  if (gain.every((value) => value === 1)) return averaged;
  return out.reshape(out.affine(out.reshape(averaged, [gain.length]), gain), shape);
}
