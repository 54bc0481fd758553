// From graded chips to yields, with their intervals, beside the formula.
import { areaOf, cyclesOf } from '../../device/array/cost.ts';
import type { ArraySettings } from '../../device/array/settings.ts';
import { voterSurvival } from '../../device/gates/survival.ts';
import type { Layer } from '../../device/part.ts';
import type { VoterBuild } from '../../format/schedule.ts';
import { defectPlaces, type Hardware, hardwareFor, voterArea } from '../grading/defects.ts';
import { type Design, layersUnder, NONE } from './designs.ts';
import {
  areaFactor,
  gainOf,
  leastMasked,
  maskedOverCores,
  meanDefects,
  triplicatedYield,
} from './formula.ts';
import { type ChipClass, CLASSES, type Grade } from './grader.ts';
import { lifetimeOf, type Mission } from './lifetime.ts';
import type { GradedChip } from './trial.ts';

const NORMAL_95 = 1.959964;

export interface Sales {
  chips: number;
  /** The share of chips that are not rejected. */
  yield: number;
  /** How many chips fall into each class. */
  classes: Record<ChipClass, number>;
  /** Of the sold chips on test data: the mean and the lowest. Null if none is sold. */
  accuracy: number | null;
  worstAccuracy: number | null;
}

interface Share {
  yield: number;
  /** Its 95% confidence interval. */
  low: number;
  high: number;
  /** Good chips from the wafer area of one plain chip. */
  perArea: number;
  /** The share by which that beats `none`. Null if `none` gives no good chip. */
  gain: number | null;
}

interface Formula {
  yield: number;
  gain: number;
  /** R, the share of defect pairs that are masked. It is optimistic, since data excite fewer faults than a test can. */
  masked: number;
  /** Rmin, the least R at which `tmr` gains at any defect rate. Null if it never does. */
  leastMasked: number | null;
}

export interface DesignYield extends Design {
  classes: Sales['classes'];
  /** Over those of the plain chip. */
  area: number;
  cycles: number;
  /** The chips within the drop, and those that give a fault-free chip's outputs on all validation samples. */
  sold: Share;
  exact: Share;
  /** For `tmr`, to hold against `exact`. */
  formula?: Formula;
  lifetime: { years: number; survival: number }[];
}

interface Population extends Mission {
  settings: ArraySettings;
  layers: readonly Layer[];
  designs: readonly Design[];
  baseYield: number;
  memoryShare: number;
}

function classesOf(grades: readonly Grade[]): Sales['classes'] {
  return Object.fromEntries(
    CLASSES.map((name) => [name, grades.filter((grade) => grade.class === name).length]),
  ) as Sales['classes'];
}

export function salesOf(chips: readonly GradedChip[], testSamples: number): Sales {
  const grades = chips.map(({ grades: [asFile] }) => asFile);
  const sold = chips.flatMap(({ correct }) => correct ?? []);
  const over = (merge: (a: number, b: number) => number, samples: number): number | null =>
    sold.length > 0 ? sold.reduce((a, b) => merge(a, b)) / samples : null;
  return {
    chips: grades.length,
    yield: sold.length / grades.length,
    classes: classesOf(grades),
    accuracy: over((a, b) => a + b, sold.length * testSamples),
    worstAccuracy: over(Math.min, testSamples),
  };
}

/** Wilson's, which stays valid when nearly all chips are good or nearly none. */
export function intervalOf(good: number, count: number): { low: number; high: number } {
  const square = NORMAL_95 ** 2;
  const middle = (good + square / 2) / (count + square);
  const margin = (NORMAL_95 * Math.sqrt((good * (count - good)) / count + square / 4)) / (count + square);
  return { low: good === 0 ? 0 : middle - margin, high: good === count ? 1 : middle + margin };
}

/** `pairs` says of some pairs in different copies of one element whether they are masked. All others are. */
function formulaOf(
  hardware: Hardware,
  voter: VoterBuild,
  { baseYield, memoryShare }: Population,
  pairs: readonly boolean[],
): Formula {
  const [defects, faults] = [meanDefects(baseYield), defectPlaces(hardware)];
  const rivals = (2 * faults) / (3 * faults - 1);
  const failing = pairs.filter((isMasked) => !isMasked).length / pairs.length;
  const masked = maskedOverCores(new Array(hardware.elements).fill({ faults, masked: 1 - rivals * failing }));
  const voters = hardware.elements * hardware.voterLines;
  const voterYield = (mean: number): number =>
    voterSurvival(voter, Math.exp(-mean / (voters * hardware.transistorsPerLine))) ** voters;
  const design = { memoryShare, voterArea: voterArea(hardware), voterYield };
  return {
    yield: triplicatedYield(design, masked, defects),
    gain: gainOf(design, masked, defects),
    masked,
    leastMasked: leastMasked(design),
  };
}

/** Each chip has a grade for each design. */
export function summarise(
  population: Population,
  chips: readonly Grade[][],
  pairs: readonly boolean[],
): DesignYield[] {
  const { settings, designs, memoryShare } = population;
  const plain = designs.findIndex(({ redundancy }) => redundancy === NONE);
  const cyclesUnder = (design: Design): number =>
    layersUnder(design, population.layers).reduce((sum, layer) => sum + cyclesOf(settings, layer), 0);
  return designs.map((design, at) => {
    const layers = layersUnder(design, population.layers);
    const area = areaFactor(memoryShare, areaOf(settings, layers));
    const shareOf = (isGood: (grade: Grade) => boolean): Share => {
      const [good, usual] = [at, plain].map(
        (index) => chips.filter((grades) => isGood(grades[index])).length,
      );
      const gain = usual > 0 ? good / (area * usual) - 1 : null;
      return {
        yield: good / chips.length,
        ...intervalOf(good, chips.length),
        perArea: good / chips.length / area,
        gain,
      };
    };
    const { redundancy, voter } = design;
    const hasFormula = redundancy === 'tmr' && voter && pairs.length > 0;
    return {
      ...design,
      area,
      cycles: cyclesUnder(design) / cyclesUnder(designs[plain]),
      classes: classesOf(chips.map((grades) => grades[at])),
      sold: shareOf((grade) => grade.class !== 'rejected'),
      exact: shareOf((grade) => grade.exact),
      ...(hasFormula && { formula: formulaOf(hardwareFor(settings, layers), voter, population, pairs) }),
      lifetime: lifetimeOf(settings, layers, population),
    };
  });
}
