// Multiplier tables in files. The content tells the format, and the name only where it is .bin.
import { extname } from 'node:path';
import { demand, withContext } from '../../base/errors.ts';
import { formatCount } from '../../base/numbers.ts';
import { formatShape } from '../../base/shape.ts';
import { readContent } from '../../data/memory.ts';
import { isNpy, numeric, parseNpy } from '../../data/npy.ts';
import { readCsvProducts } from './csv.ts';
import { interpret } from './layouts.ts';
import { PAIRS, type Products } from './multiplier.ts';

export const TABLE_EXTENSIONS = ['.bin', '.npy', '.csv'];

function npyValues(bytes: Uint8Array): ArrayLike<number> {
  const { shape, values } = numeric(parseNpy(bytes));
  demand(
    values.length === PAIRS && shape.every((extent) => [1, 256, PAIRS].includes(extent)),
    `expected 256 x 256 products, or 65,536 in a row, but its shape is ${formatShape(shape)}`,
  );
  return values;
}

function rawValues(bytes: Uint8Array): ArrayLike<number> {
  demand(
    bytes.length === 2 * PAIRS,
    `expected 131,072 bytes, which are 65,536 little-endian products of 16 bits, but it has ${formatCount(bytes.length)}`,
  );
  return new Uint16Array(new Uint8Array(bytes).buffer);
}

export function readProducts(path: string, signed?: boolean): Products {
  const bytes = readContent(path);
  if (isNpy(bytes)) return withContext(path, () => interpret(npyValues(bytes), signed));
  // No text of so many products is that short.
  if (bytes.length === 2 * PAIRS || extname(path).toLowerCase() === '.bin')
    return withContext(path, () => interpret(rawValues(bytes), signed));
  return readCsvProducts(path, bytes, signed);
}
