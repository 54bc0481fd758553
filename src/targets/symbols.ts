// A layer's weights as the codecs see them, for designs that read a sparse format.
import type { SymbolTensor } from '../format/codecs/codec.ts';
import type { MatrixLayer } from './matrix.ts';

export function symbolsOf({ weights, layout }: MatrixLayer): SymbolTensor {
  const { codebook, codes } = weights;
  return { ...layout, symbols: codebook ? codes.map((code) => code + layout.low) : codes };
}
