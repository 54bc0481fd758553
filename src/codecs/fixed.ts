import { BitReader, BitWriter } from '../base/bits.ts';
import { sizeOf } from '../graph/shapes.ts';
import { type Codec, symbolOfWord, wordWidth } from './codec.ts';

export const fixed: Codec = {
  name: 'fixed',
  id: 0,
  description: 'one word of fixed width for each weight',
  streams: ['values'],
  options: [],

  encode(tensor) {
    const width = wordWidth(tensor);
    const writer = new BitWriter();
    for (const symbol of tensor.symbols) writer.write(symbol, width);
    return { parameters: [], streams: [writer.finish()] };
  },

  decode({ streams: [values] }, layout, onDamage) {
    const width = wordWidth(layout);
    const reader = new BitReader(values, onDamage);
    return new Int32Array(sizeOf(layout.shape)).map(() => symbolOfWord(reader.read(width), width, layout));
  },
};
