// The page about one model file.

import type { ArrayOutcome } from '../../device/array/outcome.ts';
import type { ModelFile } from '../../model/open.ts';
import type { Answers } from '../../report/sections/outputs.ts';
import type { InspectResult } from '../inspect.ts';
import type { Report } from './reporting.ts';

export async function reportModel(
  report: Report | undefined,
  file: ModelFile,
  contents: InspectResult,
  score?: {
    accuracy: number;
    correct: number;
    total: number;
    label: string;
    answers?: Answers;
    array?: ArrayOutcome;
  },
): Promise<void> {
  await report?.write(file.name, (show) => [
    show.headline(...(score ? [show.accuracyFigure(score, score.label)] : []), ...show.sizeFigures(contents)),
    show.outputsByTask(score?.answers),
    score?.array && show.arrayErrors([{ name: 'on the device', ...score.array }]),
    show.bytesByLayer(contents),
    show.weightHistograms(show.histogramsOf(file)),
  ]);
}
