// Which cells fail. Each has a fixed lifetime, exponentially distributed, and is faulty if that is shorter than
// the stress on it. So the cells fail independently, and more stress only adds faults.
import { InputError } from '../../base/errors.ts';
import { draw } from '../../base/random.ts';

const WORD = 2 ** 32;
/** Every region is the start of a memory of this many cells, so its length changes no lifetime. */
const SPAN = 2 ** 32 - 1;

/** The stress under which this share of the cells fails. */
export function stressOf(rate: number): number {
  return -Math.log1p(-rate);
}

/**
 * Visits the cells below `length` that fail under `stress`, in ascending order. It draws the weakest cell of a
 * range and then looks at the ranges on either side, so it never touches a fault-free cell.
 */
export function forEachWeakCell(
  key: number,
  length: number,
  stress: number,
  visit: (cell: number, lifetime: number) => void,
): void {
  if (length > SPAN) throw new InputError('faults cannot be placed in a tensor of over 512 MiB');
  const [belowKey, aboveKey] = [draw(key, 0), draw(key, 1)];
  const search = (first: number, end: number, outlived: number, chance: number): void => {
    for (let [start, least, bits] = [first, outlived, chance]; start < end && start < length; ) {
      least -= Math.log((bits + 0.5) / WORD) / (end - start);
      if (least >= stress) return;
      const cell = start + Math.floor((draw(key, bits) / WORD) * (end - start));
      search(start, cell, least, draw(belowKey, cell));
      if (cell < length) visit(cell, least);
      start = cell + 1;
      bits = draw(aboveKey, cell);
    }
  };
  search(0, SPAN, 0, draw(key, 2));
}
