import { join } from 'node:path';
import { digest } from '../base/digest.ts';
import { InputError } from '../base/errors.ts';
import { withFolderLock } from '../base/lock.ts';
import { formatCount, formatPercent } from '../base/numbers.ts';
import type { YamlFile } from '../base/yaml.ts';
import { digestOf } from '../data/selections.ts';
import type { OwnSplit } from '../model/own-split.ts';
import { checkStages } from '../recipe/check-stages.ts';
import { describeTime } from '../recipe/outcome.ts';
import { DATA_KEYS, recipeFile, recipeFrom, recipeName } from '../recipe/recipe.ts';
import type { Binding } from '../recipe/results/binding.ts';
import { weakBinding } from '../recipe/results/binding.ts';
import { assignedDevice, writeDeviceBeside } from '../recipe/results/device-file.ts';
import { bindingOf, measureUntuned } from '../recipe/results/device-results.ts';
import { type Measures, noteDivergence, ship } from '../recipe/results/ship.ts';
import type { StageResult, Verdict } from '../recipe/results/verdict.ts';
import { verdictOn } from '../recipe/results/verdict.ts';
import { startRecipe } from '../recipe/start.ts';
import type { SweepTable } from '../recipe/sweep/table.ts';
import type { TrialOptions } from '../trials/runner.ts';
import type { DataSource, ModelOptions } from './options.ts';
import { begin, type DeviceOptions } from './options.ts';
import { planReport, type ReportOptions } from './reports/reporting.ts';
import { reportRun } from './reports/run.ts';
import { checkRunFiles, writeRunFiles } from './run-files.ts';

export interface RunOptions
  extends ModelOptions,
    Partial<DataSource>,
    DeviceOptions,
    ReportOptions,
    TrialOptions {
  /** The folder for the results: runs/<recipe name> by default. */
  out?: string;
  /** Changes to the recipe, such as `stages.0.train.epochs=2`. */
  set?: readonly string[];
  backend?: 'native' | 'tensorflow' | 'portable';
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

/** The recipe, with the options that stand for its keys put in. */
function sourceOf(recipe: string | object, options: RunOptions): YamlFile {
  const file = recipeFile(recipe, options.set);
  const put = (keys: string, value: unknown): void =>
    void (value !== undefined && file.override(keys, value));
  put('seed', options.seed);
  put('data.source', options.data);
  // Validation data from the options is looked for in the working folder, by `startRecipe`.
  for (const key of DATA_KEYS.filter((name) => name !== 'validationData')) put(`data.${key}`, options[key]);
  for (const key of ['scale', 'mean', 'std'] as const) put(`input.${key}`, options[key]);
  return file;
}

function describeStage(stage: StageResult): string {
  const { bytes, validationAccuracy, deviceValidationAccuracy } = stage;
  const onDevice =
    deviceValidationAccuracy === undefined
      ? ''
      : ` (${formatPercent(deviceValidationAccuracy)} on the device)`;

  return `validation ${formatPercent(validationAccuracy)}${onDevice}, ${formatCount(bytes)} bytes, ${describeTime(stage)}`;
}

/** Runs a recipe, given by path, by the name of a bundled one or as an object, and writes model.press and report.html. */
export async function run(name: string | object, options: RunOptions = {}): Promise<RunResult> {
  const { progress } = begin(options);
  const source = sourceOf(name, options);
  const out = options.out ?? join('runs', recipeName(source));
  checkRunFiles(out);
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
    const isMeantToBind = recipe.stages.some(
      (stage) => stage.name === 'error-mask' && 'norms' in stage.options && stage.options.norms,
    );
    const warning = isMeantToBind && result.binding && weakBinding(result.binding);
    if (warning) progress.note(warning);
    writeRunFiles(out, result, shipped.content, {
      model,
      heldOut: digestOf(start.data.validation),
      split: start.split,
    });
    await reportRun(report, recipe, shipped, result, start.test);
    return result;
  });
}
