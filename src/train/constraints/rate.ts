// A loss on the bits that a layer's weights will take. Between two levels of the uniform quantizer it is linear.
import type { Shape } from '../../base/shape.ts';
import { addPriceSlopes } from '../../kernels/penalties.ts';
import type { ConstraintKind } from './constraint.ts';
import { type Prices, priceWeights } from './prices.ts';

interface RateState {
  /** The loss that one bit is worth. */
  strength: number;
  /** The scales of the layer's uniform quantizer. */
  scales: Float32Array;
  /** The shape of what one row is applied to. */
  picture: Shape;
  /** Steps taken so far. */
  age: number;
  prices?: Prices;
}

/** Prices change slowly, and working them out takes longer than a step of a small dense network. */
const REPRICING_STEPS = 64;

function levelsOf(values: Float32Array, scales: Float32Array): Int32Array {
  const levels = new Int32Array(values.length);
  const length = values.length / scales.length;
  scales.forEach((scale, row) => {
    for (let at = row * length; at < (row + 1) * length; at++)
      levels[at] = Math.floor(values[at] / scale + 0.5);
  });
  return levels;
}

export const rate: ConstraintKind<RateState> = {
  name: 'rate',
  role: 'mask',
  behaviour: (state) => ({
    penalty(values, gradient) {
      const { strength, scales, picture } = state;
      if (state.age++ % REPRICING_STEPS === 0 || !state.prices)
        state.prices = priceWeights(levelsOf(values, scales), picture);
      addPriceSlopes(values, gradient, scales, state.prices.first, state.prices.further, strength);
      return strength * state.prices.total;
    },
  }),
};
