// Sizes every engine so that the slowest is as fast as the multipliers and the block RAMs allow.

export const BLOCK_BITS = 18 * 1024;
/** The widths and depths that a block of 18 Kibit can be wired for, as in Xilinx's 7 series. */
const ASPECTS = [
  [1, 16_384],
  [2, 8192],
  [4, 4096],
  [9, 2048],
  [18, 1024],
  [36, 512],
];

/** Whole blocks for a memory that gives a word of `width` bits in every cycle. */
export function blocksFor(width: number, depth: number): number {
  return Math.min(...ASPECTS.map(([wide, deep]) => Math.ceil(width / wide) * Math.ceil(depth / deep)));
}

export interface Resources {
  multipliers: number;
  blocks: number;
}

type Engine = Resources & { cycles: number };

/** Those that no other beats in both, with the fewest multipliers first. */
function frontOf<Item extends Resources>(items: readonly Item[], limits: Resources): Item[] {
  const front: Item[] = [];
  for (const item of items.toSorted((a, b) => a.multipliers - b.multipliers || a.blocks - b.blocks)) {
    if (
      item.multipliers <= limits.multipliers &&
      item.blocks <= (front.at(-1)?.blocks ?? limits.blocks + 1) - 1
    )
      front.push(item);
  }
  return front;
}

function within<Own extends Engine>(
  period: number,
  choices: readonly Own[][],
  limits: Resources,
): Own[] | undefined {
  let designs = [{ multipliers: 0, blocks: 0, engines: [] as Own[] }];
  for (const own of choices) {
    const quick = frontOf(
      own.filter(({ cycles }) => cycles <= period).sort((a, b) => a.cycles - b.cycles),
      limits,
    );
    const longer = designs.flatMap(({ multipliers, blocks, engines }) =>
      quick.map((engine) => ({
        multipliers: multipliers + engine.multipliers,
        blocks: blocks + engine.blocks,
        engines: [...engines, engine],
      })),
    );
    designs = frontOf(longer, limits);
  }
  return designs[0]?.engines;
}

/** One engine for each layer: the shortest period, and then the fewest multipliers. Nothing if no design fits. */
export function balance<Own extends Engine>(choices: readonly Own[][], limits: Resources): Own[] | undefined {
  const periods = [...new Set(choices.flat().map(({ cycles }) => cycles))].sort((a, b) => a - b);
  let best: Own[] | undefined;
  for (let [low, high] = [0, periods.length]; low < high; ) {
    const middle = (low + high) >> 1;
    const found = within(periods[middle], choices, limits);
    best = found ?? best;
    if (found) high = middle;
    else low = middle + 1;
  }
  return best;
}
