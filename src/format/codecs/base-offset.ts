// Singh and Anastasiu, "Efficient Deployment of Very Wide and Very Deep Hypersparse FFNs on FPGA".
// Rows of equally many entries. Each column index is split into a base, coded in unary, and a short offset.
// Every row takes the same number of bits, so it needs no pointer and a flipped bit harms no other row.
import { type BitReader, BitWriter, bitsFor } from '../../base/bits.ts';
import { type Codec, countKept, matrixOf, type SymbolTensor, wordWidth } from './codec.ts';
import { decodeStreams, OUTSIDE, symbolReader } from './streams.ts';

interface RowFormat {
  entries: number;
  offsetBits: number;
  /** A leading 1, a 1 for each step of the base, a 0 for each entry, and zeros to fill up. */
  baseBits: number;
}

export function rowFormat(columns: number, entries: number): RowFormat {
  if (entries === 0) return { entries, offsetBits: 0, baseBits: 0 };
  const offsetBits = bitsFor(columns / entries);
  return { entries, offsetBits, baseBits: entries + Math.ceil(columns / 2 ** offsetBits) };
}

/** The indices ascend, and may repeat. */
export function writeIndices(
  indices: readonly number[],
  format: RowFormat,
  bases: BitWriter,
  offsets: BitWriter,
): void {
  const end = bases.length + format.baseBits;
  let base = -1;
  for (const index of indices) {
    for (; base < index >> format.offsetBits; base++) bases.flag(true);
    bases.flag(false);
    offsets.write(index, format.offsetBits);
  }
  while (bases.length < end) bases.flag(false);
}

/** An entry that the bases leave out lies at infinity. */
function readIndices(format: RowFormat, bases: BitReader, offsets: BitReader): number[] {
  const starts: number[] = [];
  for (let bit = 0, base = 0; bit < format.baseBits; bit++) {
    const steps = bases.flag();
    if (bit === 0) continue;
    if (steps) base += 2 ** format.offsetBits;
    else starts.push(base);
  }
  return Array.from(
    { length: format.entries },
    (_, entry) => (starts[entry] ?? Infinity) + offsets.read(format.offsetBits),
  );
}

function rowsOf(tensor: SymbolTensor): Int32Array[] {
  const { rows, columns } = matrixOf(tensor);
  return Array.from({ length: rows }, (_, row) =>
    tensor.symbols.subarray(row * columns, (row + 1) * columns),
  );
}

/** The format that holds the fullest row. */
export function formatFor(tensor: SymbolTensor): RowFormat {
  const entries = rowsOf(tensor).reduce((most, row) => Math.max(most, countKept(row)), 0);
  return rowFormat(matrixOf(tensor).columns, entries);
}

export const baseOffset: Codec = {
  name: 'base-offset',
  id: 6,
  description: 'rows of equal length, each index as a unary base and a short offset',
  streams: ['bases', 'offsets', 'values'],
  options: [],

  encode(tensor) {
    const format = formatFor(tensor);
    const width = wordWidth(tensor);
    const [bases, offsets, values] = [new BitWriter(), new BitWriter(), new BitWriter()];
    for (const row of rowsOf(tensor)) {
      const indices: number[] = [];
      for (let column = 0; column < row.length; column++) if (row[column] !== 0) indices.push(column);
      const kept = indices.length;
      // A short row repeats its last index, with the value 0.
      while (indices.length < format.entries) indices.push(indices.at(-1) ?? 0);
      writeIndices(indices, format, bases, offsets);
      for (const [entry, index] of indices.entries()) values.write(entry < kept ? row[index] : 0, width);
    }
    return { parameters: [format.entries], streams: [bases.finish(), offsets.finish(), values.finish()] };
  },

  leastBits(tensor) {
    const { entries, offsetBits, baseBits } = formatFor(tensor);
    return tensor.shape[0] * (baseBits + entries * (offsetBits + wordWidth(tensor)));
  },

  decode(encoded, layout, onDamage) {
    const { rows, columns } = matrixOf(layout);
    return decodeStreams(encoded, layout, onDamage, [[0, columns]], (symbols, [bases, offsets, values]) => {
      const format = rowFormat(columns, encoded.parameters[0]);
      const nextSymbol = symbolReader(values, layout);
      for (let row = 0; row < rows; row++) {
        for (const index of readIndices(format, bases, offsets)) {
          const symbol = nextSymbol();
          if (index >= columns) onDamage(OUTSIDE);
          else if (symbol !== 0) symbols[row * columns + index] = symbol;
        }
      }
    });
  },
};
