// Chooses each layer's swing on validation data, and then reports the accuracy on test data and on other chips.

import { placeLayers } from '../../backends/engine/fault-injection.ts';
import { IntegerEngine } from '../../backends/engine/integer-engine.ts';
import { Replay } from '../../backends/engine/replay.ts';
import { accuracyOn } from '../../backends/network.ts';
import { mean } from '../../base/lists.ts';
import { type LoadedSamples, sliceSamples } from '../../base/samples.ts';
import type { Score } from '../../base/search/budget.ts';
import { search } from '../../base/search/search.ts';
import { noiseMargin, Scorer } from '../../data/tasks/scorer.ts';
import { type AnalogEntry, analog, FULL_SWING, rangeFor } from '../../device/analog.ts';
import type { MatrixLayer } from '../matrix.ts';
import type { Figures, Workload } from '../target.ts';

const CALIBRATION_SAMPLES = 256;
const SWINGS = Array.from({ length: FULL_SWING + 1 }, (_, steps) => FULL_SWING - steps);

type ByLayer = ReadonlyMap<string, number>;

interface SwingRequest {
  maxDrop: number;
  chips: number;
  joulesAt(layer: MatrixLayer, swing: number): number;
}

interface SwingChoice {
  swings: ByLayer;
  ranges: ByLayer;
  figures: Figures;
  missedBudget?: string;
}

/** For each layer, the largest sum that one row of its memory gives without noise. */
function converterRanges(plain: IntegerEngine, samples: LoadedSamples): ByLayer {
  const ranges = new Map<string, number>();
  const count = Math.min(CALIBRATION_SAMPLES, samples.labels.length);
  const watched = plain.variant((name) => ({
    product(job) {
      ranges.set(name, Math.max(ranges.get(name) ?? 1, rangeFor(job)));
      job.exact();
    },
  }));
  watched.run(sliceSamples(samples, 0, count).values);
  return ranges;
}

/** Luck in the samples and luck in the chips both count against the mean. */
function overChips(scores: readonly Required<Score>[]): Score {
  const accuracy = mean(scores.map((score) => score.accuracy));
  const spread =
    mean(scores.map((score) => (score.accuracy - accuracy) ** 2)) / Math.max(1, scores.length - 1);
  const margin = Math.hypot(mean(scores.map((score) => score.margin)), noiseMargin(Math.sqrt(spread)));
  return { accuracy, margin, distortion: mean(scores.map((score) => score.distortion)) };
}

export async function chooseSwings(workload: Workload, request: SwingRequest): Promise<SwingChoice> {
  const { graph, layers, device, progress } = workload;
  const { maxDrop, chips, joulesAt } = request;
  const [plain, validation] = [new IntegerEngine(graph), await workload.split('validation')];
  const ranges = converterRanges(plain, validation);
  const places = placeLayers(graph).filter(({ weighted }) => weighted);
  const onChips = (swings: ByLayer, firstChip: number): IntegerEngine[] =>
    Array.from({ length: chips }, (_, chip) => {
      const seed = (device?.seed ?? workload.seed) + firstChip + chip;
      const hooks = new Map(
        places.map((place) => {
          const entry: AnalogEntry = { swing: swings.get(place.name), range: ranges.get(place.name) };
          return [place.name, { product: analog.effects(entry, place, seed)[0].product }];
        }),
      );
      return plain.variant((name) => hooks.get(name));
    });

  const scorer = new Scorer(validation, plain.run(validation.values));
  const replay = new Replay(plain, validation.values);
  const score = (engine: IntegerEngine, chip: number, swings: ByLayer): Required<Score> =>
    scorer.score(
      replay.run(engine, new Map([...swings].map(([name, swing]) => [name, `${swing} on ${chip}`]))),
    );
  const found = await search<number>({
    sites: layers.map((layer) => ({
      name: layer.name,
      candidates: SWINGS.map((swing) => ({ choice: swing, cost: joulesAt(layer, swing) })),
    })),
    measure: (swings) => overChips(onChips(swings, 0).map((engine, chip) => score(engine, chip, swings))),
    samples: validation.labels.length,
    budget: { maxDrop, unit: 'joules' },
    baseline: scorer.baseline,
    progress,
  });

  const test = await workload.split('test');
  const accuracies = onChips(found.choices, chips).map((engine) => accuracyOn(engine, test));
  const figures = {
    baselineValidationAccuracy: scorer.baseline,
    validationAccuracy: found.accuracy,
    baselineAccuracy: accuracyOn(plain, test),
    accuracy: mean(accuracies),
    lowestAccuracy: Math.min(...accuracies),
  };
  return { swings: found.choices, ranges, figures, missedBudget: found.missedBudget };
}
