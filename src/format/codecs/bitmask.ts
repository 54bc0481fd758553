import { type Codec, wordWidth } from './codec.ts';
import { decodeStreams, packMask, packWords, symbolReader } from './streams.ts';

export const bitmask: Codec = {
  name: 'bitmask',
  id: 4,
  description: 'one bit for each weight, and a word for each one that is kept',
  streams: ['positions', 'values'],
  options: [],

  encode(tensor) {
    const kept = tensor.symbols.filter((symbol) => symbol !== 0);
    return { parameters: [], streams: [packMask(tensor.symbols), packWords(kept, wordWidth(tensor))] };
  },

  leastBits: (tensor, kept) => tensor.symbols.length + kept * wordWidth(tensor),

  decode(encoded, layout, onDamage) {
    return decodeStreams(encoded, layout, onDamage, [], (symbols, [positions, values]) => {
      const nextSymbol = symbolReader(values, layout);
      for (let at = 0; at < symbols.length; at++) if (positions.flag()) symbols[at] = nextSymbol();
    });
  },
};
