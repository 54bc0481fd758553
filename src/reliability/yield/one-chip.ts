// All that grading finds out about one chip with named defects.

import { type PlacedLayer, placeLayers } from '../../backends/engine/fault-injection.ts';
import { upTo } from '../../base/lists.ts';
import { topClass } from '../../data/tasks/classify.ts';
import { LayerChip } from '../../device/array/chip.ts';
import { wordWidthOf } from '../../device/array/settings.ts';
import type { IntegerGraph } from '../../format/integer-graph.ts';
import { OUTPUT } from '../../kernels/elements.ts';
import { hardwareFor } from '../grading/defects.ts';
import type { Findings, Inspector } from '../grading/inspection.ts';
import type { StuckLine } from '../grading/ranges.ts';
import type { DamagedVoter } from '../grading/repair.ts';
import type { Examination } from './examination.ts';
import { type ChipClass, Grader, type GradingProblem, type TestedChip } from './grader.ts';
import { type Sales, salesOf } from './summary.ts';

/** As a device file would name it. */
interface LocatedFault {
  pe: number;
  site: 'tree' | 'output';
  node?: number;
  bit: number;
  kind: StuckLine['kind'];
}

interface LayerGrade {
  name: string;
  /** What is taken off the sums of some rows. */
  corrections: { row: number; offset: number }[];
  /** The largest error that is left in a sum, in its own units. Null where there is no bound. */
  bound: number | null;
  /** The same if each located fault hid others of its line in every node below it. */
  hiddenBound: number | null;
}

export interface ChipGrade {
  class: ChipClass;
  /** With the corrections: on validation data, and on test data. */
  validationAccuracy: number;
  accuracy: number;
  /** The stuck lines that the self-test found. */
  located: LocatedFault[];
  /** The elements whose faults those do not account for. */
  unexplained: number[];
  /** Voters of tolerant gates with broken transistors. */
  voters: DamagedVoter[];
  layers: LayerGrade[];
  /** If only the last layer can err, within bounds: the share of test predictions that those cannot change. */
  certain?: number;
}

/** Every element is tested, whether a row runs on it or not. */
function locate(
  { device, layers }: TestedChip,
  inspector: Inspector,
): Pick<ChipGrade, 'located' | 'unexplained'> {
  const { elements, copies } = hardwareFor(device.array, layers);
  const [located, unexplained] = [new Map<string, LocatedFault>(), new Set<number>()];
  for (const layer of layers) {
    const [all, width] = [{ ...device.array, elements: elements * copies }, wordWidthOf(layer)];
    const chip = new LayerChip(all, { ...layer, schedule: undefined }, device.seed, upTo(width));
    for (const { element: pe, faults } of chip.work(upTo(all.elements), 0).runs) {
      const diagnosis = inspector.diagnose(faults, width);
      if (!diagnosis.isExplained) unexplained.add(pe);
      for (const { node, line: bit, kind } of diagnosis.located) {
        const place = node === OUTPUT ? { site: 'output' as const } : { site: 'tree' as const, node };
        located.set(`${[pe, node, bit, kind]}`, { pe, ...place, bit, kind });
      }
    }
  }
  return {
    located: [...located.values()].sort((a, b) => a.pe - b.pe),
    unexplained: [...unexplained].sort((a, b) => a - b),
  };
}

function layerGrade({ name }: PlacedLayer, { offsets, bounds }: Findings): LayerGrade {
  const largest = (kind: 'bound' | 'hidden'): number | null => {
    const most = [...bounds.values()].reduce((held, row) => Math.max(held, row[kind]), 0);
    return Number.isFinite(most) ? most : null;
  };
  const corrections = [...offsets].map(([row, offset]) => ({ row, offset: Number(offset) }));
  return { name, corrections, bound: largest('bound'), hiddenBound: largest('hidden') };
}

/** How far each output can move. The rounding of the requantization adds a step to it. */
function outputBounds(
  graph: IntegerGraph,
  { layers, findings, isDisturbed }: TestedChip,
): number[] | undefined {
  const { id, index, extent } = layers[layers.length - 1];
  const { quantization, gain, inputs } = graph.layers[index];
  const errsEarlier = isDisturbed || findings.some(({ bounds }, at) => at !== id && bounds.size > 0);
  if (errsEarlier || !gain || extent?.pixels !== 1 || quantization.codebook) return undefined;
  const { scale } =
    graph.layers.find(({ name }) => name === inputs[0])?.quantization ?? graph.inputQuantization;
  const bounds = Array.from(gain, (factor, row) => {
    const { bound = 0 } = findings[id].bounds.get(row) ?? {};
    return (
      bound && (Math.ceil((bound * Math.abs(factor) * scale) / quantization.scale) + 1) * quantization.scale
    );
  });
  return bounds.every(Number.isFinite) && bounds.some(Boolean) ? bounds : undefined;
}

/** A prediction is certain if it leads each rival by more than their two bounds. */
function certainShare({ faultFree, total }: Examination, bounds: readonly number[]): number {
  const certain = upTo(total).filter((sample) => {
    const outputs = faultFree.subarray(sample * bounds.length, (sample + 1) * bounds.length);
    const top = topClass(outputs);
    return outputs.every((rival, at) => at === top || outputs[top] - rival > bounds[top] + bounds[at]);
  });
  return certain.length / total;
}

/** The chip runs with all of its faults, even where the analysis alone settles its class. */
export function gradeOne(task: GradingProblem): Sales & { baselineAccuracy: number; chip: ChipGrade } {
  const [{ graph }, { device }, grader] = [task.file, task, new Grader(task)];
  const layers = placeLayers(graph);
  const tested = grader.examine(device, layers, grader.isDisturbed(device, layers));
  const engine = grader.engineOf(tested);
  const grade = grader.settle(tested) ?? grader.measure(engine);
  const correct = grader.test.correct(engine);
  const bounds = (graph.task ?? 'classify') === 'classify' ? outputBounds(graph, tested) : undefined;
  const chip = {
    class: grade.class,
    validationAccuracy: grader.validation.correct(engine) / grader.validation.total,
    accuracy: correct / grader.test.total,
    ...locate(tested, grader.inspector),
    voters: tested.voters,
    layers: layers.flatMap((layer) => (layer.weighted ? layerGrade(layer, tested.findings[layer.id]) : [])),
    ...(bounds && { certain: certainShare(grader.test, bounds) }),
  };
  const graded = { grades: [grade], ...(grade.class !== 'rejected' && { correct }) };
  return { ...salesOf([graded], grader.test.total), baselineAccuracy: grader.test.baseline, chip };
}
