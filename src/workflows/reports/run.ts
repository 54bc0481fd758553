// The page of a recipe's run.

import type { LoadedSamples } from '../../base/samples.ts';
import { inMemory } from '../../base/samples.ts';
import type { PressFile } from '../../model/open.ts';
import type { Recipe } from '../../recipe/recipe.ts';
import { describeDivergence } from '../../recipe/results/divergence.ts';
import type { Measures } from '../../recipe/results/ship.ts';
import { inspectPress } from '../inspect.ts';
import { answersOf } from './answers.ts';
import type { Report } from './reporting.ts';

export async function reportRun(
  report: Report | undefined,
  recipe: Recipe,
  shipped: PressFile,
  result: Measures,
  test: LoadedSamples,
): Promise<void> {
  const contents = inspectPress(shipped, false);
  const { divergence, deviceAccuracy } = result;
  await report?.write(
    recipe.name,
    (show) => [
      show.warning(result.missedBudget),
      show.warning(divergence && describeDivergence(divergence, deviceAccuracy !== undefined)),
      show.headline(show.accuracyFigure(result, 'Test accuracy'), ...show.sizeFigures(contents)),
      show.outputsByTask(answersOf(shipped.network, inMemory(test))),
      show.accuracyOnDevice(result),
      show.sizeByStage(result.stages, contents.floatBytes),
      show.trainingFormats(result.stages),
      show.bytesByLayer(contents),
      show.weightHistograms(show.histogramsOf(shipped)),
    ],
    recipe.seed,
  );
}
