import { join } from 'node:path';
import { InputError } from '../base/errors.ts';
import { isWritable, readWhole, writeWhole } from '../base/files.ts';
import { networkOf } from '../constraints/model.ts';
import { digestOf } from '../data/selections.ts';
import { accuracyOn, countMatches, predict } from '../engine/network.ts';
import { openPress } from '../recipe/model-file.ts';
import { packModel } from '../recipe/packing.ts';
import { readRecipe } from '../recipe/recipe.ts';
import type { StageResult } from '../recipe/runner.ts';
import { startRecipe } from '../recipe/start.ts';
import { writeCheckpoint } from '../train/checkpoint.ts';
import { type Sizes, sizesOf } from './inspect.ts';
import { begin, type CommonOptions } from './options.ts';
import { planReport, type ReportOptions } from './reporting.ts';
import { reportRun } from './run-report.ts';

export interface RunOptions extends CommonOptions, ReportOptions {
  /** The folder for the results: runs/<recipe name> by default. */
  out?: string;
  /** Changes to the recipe, such as `stages.0.train.epochs=2`. */
  set?: readonly string[];
  backend?: 'native' | 'tensorflow' | 'portable';
  validationData?: string;
}

export interface RunResult extends Sizes {
  file: string;
  /** Of the file, read back and run in the engine, on test data. */
  accuracy: number;
  correct: number;
  total: number;
  validationAccuracy: number;
  /** The share of test samples on which the file predicts what the trainer's last model does. */
  agreement: number;
  stages: StageResult[];
  /** By how much a stated budget was missed, if one was. */
  missedBudget?: string;
}

function assignments({ set = [], seed }: RunOptions): string[] {
  return seed === undefined ? [...set] : [...set, `seed=${seed}`];
}

/** Runs a recipe, given by path or by the name of a bundled one, and writes model.press and report.html. */
export async function run(recipeName: string, options: RunOptions = {}): Promise<RunResult> {
  const { progress } = begin(options);
  const recipe = readRecipe(recipeName, assignments(options));
  const out = options.out ?? join('runs', recipe.name);
  const [{ chooseBackend }, { checkStages, runStages }] = await Promise.all([
    import('../train/backends.ts'),
    import('../recipe/runner.ts'),
  ]);
  const backend = await chooseBackend(options.backend, progress);
  const start = await startRecipe(recipe, { ...options, progress });
  const teachers = await checkStages(recipe, start);
  if (!isWritable(out)) throw new InputError(`cannot write to the folder ${out}`);
  const report = planReport('run', [recipeName], options, join(out, 'report.html'));

  const outcomes = await runStages(recipe, start, teachers, {
    folder: join(out, 'stages'),
    backend,
    progress,
  });
  const { model, predictions: expected } = outcomes.at(-1) ?? {
    model: start.model,
    predictions: predict(networkOf(start.model), start.test),
  };
  const file = join(out, 'model.press');
  writeWhole(file, packModel(model, recipe.pack, start.calibration, outcomes.at(-1)?.result.formats));
  writeCheckpoint(join(out, 'model.safetensors'), { model, heldOut: digestOf(start.data.validation) });

  const shipped = openPress(file, readWhole(file));
  const predictions = predict(shipped.network, start.test);
  const [correct, total] = [countMatches(predictions, start.test.labels), predictions.length];
  const stages = outcomes.map((outcome) => outcome.result);
  const result = {
    file,
    ...sizesOf(shipped.content.length, shipped.graph.parameters),
    accuracy: correct / total,
    correct,
    total,
    validationAccuracy: accuracyOn(shipped.network, start.data.validation),
    agreement: countMatches(predictions, expected) / total,
    stages,
    missedBudget: stages.find((stage) => stage.missedBudget)?.missedBudget,
  };
  writeWhole(join(out, 'result.json'), `${JSON.stringify(result, null, 2)}\n`);
  await reportRun(report, { recipe, start, outcomes, shipped, result });
  return result;
}
