// Compressed sparse columns with relative row indices, as in Han et al., "EIE: Efficient Inference Engine on
// Compressed Deep Neural Network" (2016). A file holds the form for one processing element.
import { bitsFor } from '../../base/bits.ts';
import { type Codec, matrixOf, optionOf, type SymbolTensor, wordWidth } from './codec.ts';
import { decodeStreams, OUTSIDE, packWords, symbolReader } from './streams.ts';
import { RUN_BITS, ZeroRuns } from './zero-runs.ts';

const DEFAULT_RUN_BITS = 4;

/** What one processing element stores. Column j has the entries from pointers[j] up to pointers[j + 1]. */
export interface SparseColumns {
  values: readonly number[];
  runs: readonly number[];
  pointers: Int32Array;
}

/** The columns of each processing element. Row i belongs to element i mod `elements`. */
export function sparseColumns(
  tensor: SymbolTensor,
  elements = 1,
  runBits = DEFAULT_RUN_BITS,
): SparseColumns[] {
  const { columns } = matrixOf(tensor);
  return Array.from({ length: elements }, (_, element) => {
    const entries = new ZeroRuns(runBits);
    const pointers = new Int32Array(columns + 1);
    for (let column = 0; column < columns; column++) {
      entries.add(tensor.symbols, element * columns + column, elements * columns);
      pointers[column + 1] = entries.runs.length;
    }
    return { values: entries.values, runs: entries.runs, pointers };
  });
}

export function pointerWidth(entries: number): number {
  return Math.max(16, bitsFor(entries + 1));
}

export const csc: Codec = {
  name: 'csc',
  id: 3,
  description: "EIE's sparse columns: a pointer for each column, and a zero run and a word for each entry",
  streams: ['pointers', 'positions', 'values'],
  options: ['runBits'],

  encode(tensor, options) {
    const runBits = optionOf(options, 'runBits', RUN_BITS) ?? DEFAULT_RUN_BITS;
    const [{ pointers, runs, values }] = sparseColumns(tensor, 1, runBits);
    const streams = [
      packWords(pointers, pointerWidth(runs.length)),
      packWords(runs, runBits),
      packWords(values, wordWidth(tensor)),
    ];
    return { parameters: [runBits], streams };
  },

  leastBits: (tensor, kept) =>
    pointerWidth(kept) * matrixOf(tensor).columns + kept * (DEFAULT_RUN_BITS + wordWidth(tensor)),

  decode(encoded, layout, onDamage) {
    return decodeStreams(encoded, layout, onDamage, [RUN_BITS], (symbols, [pointers, positions, words]) => {
      const [runBits] = encoded.parameters;
      const { rows, columns } = matrixOf(layout);
      const count = Math.min(symbols.length, Math.floor(positions.remaining / runBits));
      const runs = new Int32Array(count).map(() => positions.read(runBits));
      const values = new Int32Array(count).map(symbolReader(words, layout));
      const width = pointerWidth(count);
      let start = pointers.read(width);
      for (let column = 0; column < columns; column++) {
        const end = pointers.read(width);
        if (end < start || end > count) onDamage('a column pointer is out of order');
        for (let entry = start, row = -1; entry < Math.min(end, count) && row < rows; entry++) {
          row += runs[entry] + 1;
          if (row < rows) symbols[row * columns + column] = values[entry];
          else onDamage(OUTSIDE);
        }
        start = end;
      }
    });
  },
};
