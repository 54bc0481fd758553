import type { PressFile } from '../../model/open.ts';
import type { Recipe } from '../../recipe/recipe.ts';
import type { SweepTable } from '../../recipe/sweep/table.ts';
import { inspectPress } from '../inspect.ts';
import type { Report } from './reporting.ts';

/** `recipe` and `shipped` are the chosen point's. */
export async function reportSweep(
  report: Report | undefined,
  recipe: Recipe,
  shipped: PressFile,
  table: SweepTable,
): Promise<void> {
  const chosen = table.points[table.chosen];
  const contents = inspectPress(shipped, false);
  await report?.write(
    recipe.name,
    (show) => [
      show.warning(chosen.missedBudget),
      show.headline(show.accuracyFigure(chosen, 'Test accuracy'), ...show.sizeFigures(contents)),
      show.accuracyByPower(table),
      show.sweepFront(table),
      show.accuracyOnDevice(chosen),
      show.bytesByLayer(contents),
      show.weightHistograms(show.histogramsOf(shipped)),
    ],
    recipe.seed,
  );
}
