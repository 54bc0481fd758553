// Decision trees without branches: a leaf is reached if the test at each level goes its way.
import type { Forest } from '../../program/trees.ts';
import { testAt, treeCount } from '../../program/trees.ts';
import type { Emitter } from './emitter.ts';
import { compact } from './rounding.ts';

/** `mark` at the leaves that are reached and 0 at the others, in float32. */
export function markedLeaves(
  out: Emitter,
  trees: Forest,
  input: string,
  thresholds: ArrayLike<number>,
  mark: number,
): string {
  const { depth } = trees;
  const leaves = 2 ** depth;
  let marks = out.constant('mark', Float32Array.of(mark), []);
  for (let below = depth; below > 0; below--) {
    const path = Array.from({ length: treeCount(trees) * leaves }, (_, output) => {
      const node = leaves + (output % leaves);
      return {
        ...testAt(trees, Math.floor(output / leaves), node >> below),
        side: (node >> (below - 1)) & 1,
      };
    });
    const each = (
      role: string,
      value: (test: (typeof path)[number]) => number,
      element: 'int32' | 'float32' = 'float32',
    ) => compact(out, role, path.map(value), element);
    const tested = out.node('Gather', [input, each('tested', (test) => test.input, 'int32')], { axis: 1 });
    const reached = out.node('GreaterOrEqual', [tested, each('thresholds', ({ at }) => thresholds[at])]);
    const sides = [each('right', ({ side }) => side), each('left', ({ side }) => 1 - side)];
    marks = out.node('Mul', [marks, out.node('Where', [reached, ...sides])]);
  }
  return marks;
}
