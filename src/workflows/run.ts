import { join } from 'node:path';
import { digest } from '../base/digest.ts';
import { InputError } from '../base/errors.ts';
import { withFolderLock } from '../base/lock.ts';
import { formatCount, formatPercent } from '../base/numbers.ts';
import { digestOf } from '../data/selections.ts';
import type { OwnSplit } from '../model/own-split.ts';
import { checkStages } from '../recipe/check-stages.ts';
import { describeTime } from '../recipe/outcome.ts';
import { recipeFile, recipeFrom, recipeName } from '../recipe/recipe.ts';
import type { Binding } from '../recipe/results/binding.ts';
import { assignedDevice, writeDeviceBeside } from '../recipe/results/device-file.ts';
import { bindingOf, measureUntuned } from '../recipe/results/device-results.ts';
import { type Measures, noteDivergence, ship } from '../recipe/results/ship.ts';
import type { StageResult, Verdict } from '../recipe/results/verdict.ts';
import { verdictOn } from '../recipe/results/verdict.ts';
import { startRecipe } from '../recipe/start.ts';
import type { SweepTable } from '../recipe/sweep/table.ts';
import type { TrialOptions } from '../trials/runner.ts';
import { begin, type CommonOptions, type DeviceOptions } from './options.ts';
import { planReport, type ReportOptions } from './reports/reporting.ts';
import { reportRun } from './reports/run.ts';
import { writeRunFiles } from './run-files.ts';

export interface RunOptions extends CommonOptions, DeviceOptions, ReportOptions, TrialOptions {
  /** The folder for the results: runs/<recipe name> by default. */
  out?: string;
  /** Changes to the recipe, such as `stages.0.train.epochs=2`. */
  set?: readonly string[];
  backend?: 'native' | 'tensorflow' | 'portable';
  validationData?: string;
}

export interface RunResult extends Measures {
  file: string;
  /** Where its validation samples came from, for later commands. */
  split: OwnSplit;
  /** The SHA-256 of the file. */
  sha256: string;
  /** After `error-mask`, or `xor` on a chip with stuck cells. */
  binding?: Binding;

  /** If the recipe has a sweep. The other fields then describe its chosen point. */
  sweep?: SweepTable;
}

function assignments({ set = [], seed }: RunOptions): string[] {
  return seed === undefined ? [...set] : [...set, `seed=${seed}`];
}

function describeStage(stage: StageResult): string {
  const { bytes, validationAccuracy, deviceValidationAccuracy } = stage;
  const onDevice =
    deviceValidationAccuracy === undefined
      ? ''
      : ` (${formatPercent(deviceValidationAccuracy)} on the device)`;

  return `validation ${formatPercent(validationAccuracy)}${onDevice}, ${formatCount(bytes)} bytes, ${describeTime(stage)}`;
}

/** Runs a recipe, given by path or by the name of a bundled one, and writes model.press and report.html. */
export async function run(name: string, options: RunOptions = {}): Promise<RunResult> {
  const { progress } = begin(options);
  const source = recipeFile(name, assignments(options));
  const out = options.out ?? join('runs', recipeName(source));
  if (source.get(['sweep'])) return (await import('./sweep.ts')).runSweep(name, source, out, options);
  if (options.redis !== undefined || options.shard !== undefined)
    throw new InputError(`${source.path} has no sweep, so there is nothing to queue or to shard`);

  const recipe = recipeFrom(source);
  const [{ chooseBackend }, { runStages }] = await Promise.all([
    import('../train/backends.ts'),
    import('../recipe/runner.ts'),
  ]);
  const backend = await chooseBackend(options.backend, progress);
  const start = await startRecipe(recipe, { ...options, progress });
  const teachers = await checkStages(recipe, start, progress);

  return withFolderLock(out, async () => {
    const report = planReport('run', [name], options, join(out, 'report.html'));
    const verdicts: Verdict[] = [];
    const outcomes = await runStages(recipe, start, teachers, {
      folder: join(out, 'stages'),
      backend,
      progress,
      finished({ model, record }, label) {
        const verdict = verdictOn(model, recipe.pack, start);
        verdicts.push(verdict);
        progress.note(`${label}: ${describeStage({ ...record, ...verdict.figures })}`);
      },
    });
    const { model, shipped, measures } = ship(recipe, start, outcomes, verdicts);
    noteDivergence(measures, progress);
    const file = join(out, 'model.press');
    const result = {
      file,
      ...measures,
      split: start.split,
      sha256: digest(shipped.content),
      untuned: measureUntuned(start, outcomes, recipe),
      deviceFile: writeDeviceBeside(file, assignedDevice(shipped, model, start.device)),
      binding: bindingOf(shipped, measures, start, outcomes, recipe.pack),
    };
    writeRunFiles(out, result, shipped.content, {
      model,
      heldOut: digestOf(start.data.validation),
      split: start.split,
    });
    await reportRun(report, recipe, shipped, result);
    return result;
  });
}
