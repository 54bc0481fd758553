// The inputs of an element's self-test. They are Chung and Ortega's, with negative ones added for signed buses.
import { ROOT } from '../../kernels/elements.ts';
import { leavesOf } from './tree.ts';

const HIGH = 255;
const LOWEST_PRODUCT = -128 * HIGH;

/** The products that are not 0, by term. Each is an unsigned byte times a signed one. */
export type Vector = readonly (readonly [term: number, product: number])[];

/** How many inputs must be high for their sum to reach a line. */
export function inputsToReach(line: number): number {
  return Math.ceil(2 ** line / HIGH);
}

/** Raises enough inputs under a node for each line that neither half of it can reach. */
function raisingVectors(node: number, tile: number): Vector[] {
  const { first, count } = leavesOf(node, tile);
  const vectors = [];
  for (let line = 7; inputsToReach(line) <= count; line++) {
    const length = inputsToReach(line);
    if (length <= count / 2) continue;
    for (const product of [HIGH, -HIGH])
      vectors.push(Array.from({ length }, (_, at) => [first + at, product] as const));
  }
  return vectors;
}

/** A stuck line hides the same line below it, except from the carries, which these set off. */
function carryingVectors(node: number, tile: number): Vector[] {
  const { first, count } = leavesOf(node, tile);
  const pair = (left: number, right: number): Vector => [
    [first, left],
    [first + count / 2, right],
  ];
  return count === 1 ? [] : [pair(-1, 1), pair(1, -1), pair(-1, -1)];
}

/** Over two tiles, which tells the root of the tree from the output. The first is all zeros. */
export function testVectors(tile: number): Vector[] {
  const nodes = Array.from({ length: 2 * tile - 1 }, (_, at) => ROOT + at);
  return [
    [],
    // -1 raises every line on its way to the root.
    ...Array.from({ length: tile }, (_, leaf): Vector => [[leaf, -1]]),
    // The largest products outweigh what another fault adds.
    ...Array.from({ length: tile }, (_, leaf): Vector => [[leaf, LOWEST_PRODUCT]]),
    ...nodes.flatMap((node) => raisingVectors(node, tile)),
    ...nodes.flatMap((node) => carryingVectors(node, tile)),
    [
      [0, -1],
      [tile, -1],
    ],
    ...[-1, LOWEST_PRODUCT].map((product) =>
      Array.from({ length: 2 * tile }, (_, term) => [term, product] as const),
    ),
  ];
}
