// What stuck lines can add to the sum of an adder tree, after Chung and Ortega, "Analysis and Testing for Error Tolerant
// Motion Estimation" (2005). Buses are two's complement, so a sum that may cross zero moves every line.

export interface StuckLine {
  node: number;
  line: number;
  kind: 'stuck-at-0' | 'stuck-at-1';
}

export type Range = readonly [low: bigint, high: bigint];

export interface AdderTree {
  /** Of the sums at a node, without faults. */
  rangeAt(node: number): Range;
  /** Whether a node is `above` or lies under it. */
  feeds(node: number, above: number): boolean;
  /** How many nodes feed this one. */
  sizeAt(node: number): number;
}

/** What faults add to a sum: `offset` always, and beyond that something in `rest`. */
export interface Shift {
  offset: bigint;
  rest: Range;
  /** The paper's bound on the rest, which supposes the same fault in every node under a faulty one. */
  hidden: bigint;
}

export const NO_SHIFT: Shift = { offset: 0n, rest: [0n, 0n], hidden: 0n };

export function together(first: Shift, second: Shift): Shift {
  return {
    offset: first.offset + second.offset,
    rest: [first.rest[0] + second.rest[0], first.rest[1] + second.rest[1]],
    hidden: first.hidden + second.hidden,
  };
}

export function shifted([low, high]: Range, { offset, rest }: Shift): Range {
  return [low + offset + rest[0], high + offset + rest[1]];
}

/** The largest error that is left once the offset is taken off. */
export function boundOf({ rest: [low, high] }: Shift): bigint {
  return high > -low ? high : -low;
}

/** A line that no value of the range moves adds a constant, which may be 0. */
function shiftBy({ line, kind }: StuckLine, [low, high]: Range, nodes: number): Shift {
  const [place, isHigh] = [BigInt(line), kind === 'stuck-at-1'];
  const worth = 1n << place;
  if (low >> place === high >> place) return { ...NO_SHIFT, offset: (isHigh ? worth : 0n) - (low & worth) };
  return { offset: 0n, rest: isHigh ? [0n, worth] : [-worth, 0n], hidden: BigInt(nodes) * worth };
}

/** Each fault must come after those under it, since they move the range that it meets. */
export function shiftOf(tree: AdderTree, faults: readonly StuckLine[]): Shift {
  const shifts: Shift[] = [];
  for (const fault of faults) {
    const below = shifts
      .filter((_, at) => tree.feeds(faults[at].node, fault.node))
      .reduce(together, NO_SHIFT);
    shifts.push(shiftBy(fault, shifted(tree.rangeAt(fault.node), below), tree.sizeAt(fault.node)));
  }
  return shifts.reduce(together, NO_SHIFT);
}
