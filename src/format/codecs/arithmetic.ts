// Adaptive binary arithmetic coding, with odds predicted from everything coded so far.
import { sizeOf } from '../../base/shape.ts';
import { gridOf, likelyGrids } from './arithmetic/grid.ts';
import { endsAt, RangeEncoder } from './arithmetic/range-coder.ts';
import { codeTensor, decodeTensor } from './arithmetic/tensor.ts';
import { type Codec, type Encoded, type SymbolTensor, storedBits } from './codec.ts';

/** Grids are compared on about this many kept weights. */
const TRIAL_WEIGHTS = 20_000;

function encodeOnGrid(tensor: SymbolTensor, parameters: number[]): Encoded {
  const grid = gridOf(tensor.shape, parameters);
  if (!grid) throw new Error(`the grid ${parameters} does not fit`);
  const encoder = new RangeEncoder();
  codeTensor(encoder, tensor, grid);
  return { parameters, streams: [encoder.finish()] };
}

function leadingRows(tensor: SymbolTensor): SymbolTensor {
  const [, height, width, inputs] = tensor.shape;
  let end = 0;
  for (let kept = 0; end < tensor.symbols.length && kept < TRIAL_WEIGHTS; end++)
    if (tensor.symbols[end]) kept++;
  if (end === tensor.symbols.length) return tensor;
  const shape = [Math.ceil(end / (height * width * inputs)), height, width, inputs] as const;
  return { ...tensor, shape, symbols: tensor.symbols.subarray(0, sizeOf(shape)) };
}

export const arithmetic: Codec = {
  name: 'arithmetic',
  id: 1,
  description: 'context-modelled arithmetic coding: the smallest, but one flipped bit ruins the tensor',
  streams: ['values'],
  options: [],

  encode(tensor) {
    const grids = likelyGrids(tensor);
    if (grids.length === 0) return encodeOnGrid(tensor, []);
    const sample = leadingRows(tensor);
    const best = [[], ...grids]
      .map((parameters) => encodeOnGrid(sample, parameters))
      .sort((a, b) => storedBits(a) - storedBits(b))[0];
    return sample === tensor ? best : encodeOnGrid(tensor, best.parameters);
  },

  decode({ parameters, streams: [values] }, layout, onDamage) {
    const symbols = new Int32Array(sizeOf(layout.shape));
    const grid = gridOf(layout.shape, parameters);
    if (!grid) {
      onDamage('the grid of a tensor does not fit its shape');
      return symbols;
    }
    if (!endsAt(values, decodeTensor(values.bytes, layout, grid, symbols)))
      onDamage('a stream does not end where its contents do');
    return symbols;
  },
};
