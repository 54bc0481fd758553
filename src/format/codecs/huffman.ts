// Huffman-coded relative indices and values, as in Han, Mao and Dally, "Deep Compression" (2016).
import { type Bits, BitWriter } from '../../base/bits.ts';
import { type Codec, type Layout, optionOf } from './codec.ts';
import { huffmanLengths, PrefixCode } from './prefix-code.ts';
import { decodeStreams, OUTSIDE } from './streams.ts';
import { RUN_BITS, ZeroRuns } from './zero-runs.ts';

/** Eight bits for a convolution's kernel, and five for a dense layer. */
function defaultRunBits({ shape }: Layout): number {
  return shape[1] * shape[2] > 1 ? 8 : 5;
}

function histogram(numbers: ArrayLike<number>, low: number, high: number): Int32Array {
  const counts = new Int32Array(high - low + 1);
  for (let at = 0; at < numbers.length; at++) counts[numbers[at] - low]++;
  return counts;
}

function pack(numbers: readonly number[], low: number, high: number, tables: BitWriter): Bits {
  const code = new PrefixCode(huffmanLengths(histogram(numbers, low, high)));
  code.writeTable(tables);
  const writer = new BitWriter();
  for (const number of numbers) code.write(writer, number - low);
  return writer.finish();
}

export const huffman: Codec = {
  name: 'huffman',
  id: 2,
  description: "Deep Compression's Huffman codes for the kept weights and the zero runs between them",
  streams: ['tables', 'positions', 'values'],
  options: ['runBits'],

  encode(tensor, options) {
    const runBits = optionOf(options, 'runBits', RUN_BITS) ?? defaultRunBits(tensor);
    const entries = new ZeroRuns(runBits);
    entries.add(tensor.symbols, 0, 1);
    const tables = new BitWriter();
    const positions = pack(entries.runs, 0, 2 ** runBits - 1, tables);
    const values = pack(entries.values, tensor.low, tensor.high, tables);
    return { parameters: [runBits], streams: [tables.finish(), positions, values] };
  },

  /** One bit for each run, and the entropy of the kept values. */
  leastBits({ symbols, low, high }, kept) {
    const counts = histogram(symbols, low, high).filter((count, index) => count > 0 && index + low !== 0);
    return counts.reduce((bits, count) => bits + count * Math.log2(kept / count), kept);
  },

  decode(encoded, layout, onDamage) {
    return decodeStreams(encoded, layout, onDamage, [RUN_BITS], (symbols, [tables, positions, values]) => {
      const runCode = PrefixCode.readTable(tables, 2 ** encoded.parameters[0], onDamage);
      const valueCode = PrefixCode.readTable(tables, layout.high - layout.low + 1, onDamage);
      for (let at = -1; positions.remaining > 0 && at < symbols.length; ) {
        const run = runCode.read(positions);
        const value = valueCode.read(values);
        at += 1 + (run ?? 0);
        if (run === undefined || value === undefined) onDamage('some bits are no Huffman code');
        else if (at >= symbols.length) onDamage(OUTSIDE);
        else symbols[at] = value + layout.low;
      }
    });
  },
};
