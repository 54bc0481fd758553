// A codebook whose entries learn, each from the summed gradient of its members; zero stays zero.
// On weights the members are frozen, as in Deep Compression (Han et al., 2016). On activations they follow the
// entries, as in CodeX (Samragh et al., 2019). A stage ends by freezing it into a plain codebook.
import { gateGradient, snapToLevels, sumByCell } from '../../kernels/elementwise.ts';
import { type CodebookState, fixedPointCodebook, levelsOf, midpoints } from './codebook.ts';
import type { ConstraintKind, ConstraintSite } from './constraint.ts';

interface TrainedCodebookState {
  start: CodebookState;
  levels: Float32Array;
}

export const trainedCodebook: ConstraintKind<TrainedCodebookState> = {
  name: 'trained-codebook',
  role: 'quantizer',
  behaviour({ start, levels }, site) {
    const frozenMembers = site === 'weights';
    const firstBoundaries = midpoints(levelsOf(start));
    const boundaries = (): Float32Array => (frozenMembers ? firstBoundaries : midpoints(levels));
    const zero = start.entries.indexOf(0);
    const gradient = new Float32Array(levels.length);
    return {
      apply: (values, out) => snapToLevels(values, out, levels, boundaries()),
      backward(values, passing) {
        sumByCell(values, passing, gradient, boundaries());
        if (!frozenMembers) gateGradient(values, passing, levels[0], levels[levels.length - 1]);
      },
      parameter: { values: levels, gradient },
      freezesWeights: frozenMembers,
      afterUpdate() {
        // No entry may cross zero, so that sorting leaves the zero entry in its place.
        levels.forEach((level, index) => {
          levels[index] = index === zero || (!frozenMembers && level * (index - zero) < 0) ? 0 : level;
        });
        if (!frozenMembers) levels.sort();
      },
    };
  },
};

export function startTraining(start: CodebookState): TrainedCodebookState {
  return { start, levels: levelsOf(start) };
}

export function freezeCodebook(
  { start, levels }: TrainedCodebookState,
  site?: ConstraintSite,
): CodebookState {
  return { ...fixedPointCodebook(levels, start.bits, start.signed, site), clamp: start.clamp };
}
