import { type Codec, wordWidth } from './codec.ts';
import { decodeStreams, packWords, symbolReader } from './streams.ts';

export const fixed: Codec = {
  name: 'fixed',
  id: 0,
  description: 'one word of fixed width for each weight',
  streams: ['values'],
  options: [],

  encode: (tensor) => ({ parameters: [], streams: [packWords(tensor.symbols, wordWidth(tensor))] }),

  leastBits: (tensor) => tensor.symbols.length * wordWidth(tensor),

  decode(encoded, layout, onDamage) {
    return decodeStreams(encoded, layout, onDamage, [], (symbols, [values]) => {
      const nextSymbol = symbolReader(values, layout);
      for (let at = 0; at < symbols.length; at++) symbols[at] = nextSymbol();
    });
  },
};
