// A device's arithmetic in the forward pass. Whatever its parts do to a layer's products in the engine, they do
// here, to the same integers; the gradient stays that of the exact products.

import { exactSums } from '../../backends/engine/sums.ts';
import { valueType, Workspace } from '../../backends/engine/workspace.ts';
import type { FloatProducts } from '../../backends/float/float-engine.ts';
import type { Effects, Operands, Products } from '../../device/part.ts';
import type { Geometry } from '../../kernels/geometry.ts';
import { fanInOf } from '../../kernels/integer-product.ts';
import { realsToCodes, sumsToReals } from '../../kernels/integer-reals.ts';
import { accumulatorBits, integerRange } from '../../program/tensor.ts';
import type { ConstraintKind } from './constraint.ts';
import { effectsAt, type OnChips } from './memory-faults.ts';

export interface DeviceProductsState extends OnChips {
  layer: OnChips['layer'] & { operands: Operands };
  /** Those of the quantizers before it. */
  weightScales: Float32Array;
  inputScale: number;
}

/** One layer is multiplied at a time, so all share it. */
const workspace = new Workspace();

function integersOf(state: DeviceProductsState, job: FloatProducts): Products {
  const { block, input: reals, out, firstSample } = job;
  const { weightBits: bits, input: format } = state.layer.operands;
  const quantization = { ...format, scale: state.inputScale };
  const geometry = block.geometry as Geometry;
  const batch = reals.length / (geometry.height * geometry.width * geometry.channels);

  const input = workspace.take(valueType(quantization), 'input', reals.length);
  realsToCodes(
    reals.length,
    reals,
    input,
    Float32Array.of(quantization.scale),
    ...integerRange(quantization),
  );
  // A part may keep what it derives from an array of weights, so other weights come in another array.
  const weights = { bits, values: new Int32Array(job.weights.length) };
  const range = integerRange({ bits, signed: true });
  realsToCodes(job.weights.length, job.weights, weights.values, state.weightScales, ...range);

  const isWide = accumulatorBits(fanInOf(geometry), bits, quantization) === 64;
  const room = workspace.take<Products['sums']>(isWide ? BigInt64Array : Int32Array, 'sums', out.length);
  const sums = room.subarray(0, out.length);
  const exact = (): void => exactSums(geometry, weights, quantization, batch, input, sums);
  return { geometry, weights, input, batch, firstSample, sums, exact };
}

function toReals({ weightScales, inputScale }: DeviceProductsState, job: Products, out: Float32Array): void {
  const { sums, geometry } = job;
  const channels = geometry.outChannels;
  const scales = new Float32Array(channels).map(
    (_, at) => weightScales[at % weightScales.length] * inputScale,
  );
  if (sums instanceof Int32Array) sumsToReals(out.length / channels, channels, sums, scales, out);
  else for (let at = 0; at < out.length; at++) out[at] = Number(sums[at]) * scales[at % channels];
}

export const deviceProducts: ConstraintKind<DeviceProductsState> = {
  name: 'device-products',
  role: 'device',
  behaviour(state) {
    let own: Effects | undefined;
    return {
      multiply(floats, step) {
        own ??= effectsAt(state);
        const { product } = state.chips === undefined || step === undefined ? own : effectsAt(state, step);
        const job = integersOf(state, floats);
        if (product) product(job);
        else job.exact();
        toReals(state, job, floats.out);
      },
    };
  },
};
