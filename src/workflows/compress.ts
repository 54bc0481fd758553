import { existsSync } from 'node:fs';
import { accuracyOn } from '../backends/network.ts';
import { recordInput } from '../base/call.ts';
import { digest } from '../base/digest.ts';
import { checkCount, InputError } from '../base/errors.ts';
import { writeTogether } from '../base/files.ts';
import { withFileLock } from '../base/lock.ts';
import { formatPercent } from '../base/numbers.ts';
import { checkOutputPath } from '../base/output-path.ts';
import { type Progress, silent } from '../base/progress.ts';
import { Goal } from '../base/search/budget.ts';
import { checkFirmwareBudget, type FirmwareBudget, limitsIn } from '../judge/firmware.ts';
import { openModel } from '../model/open.ts';
import { inheritedSplit } from '../model/own-split.ts';
import { Draft } from '../optimize/compress/draft.ts';
import { chipsDiffer } from '../optimize/compress/protecting.ts';
import type { Ending } from '../optimize/compress/timetable.ts';
import { noteDivergence, ship } from '../recipe/results/ship.ts';
import { startRecipe } from '../recipe/start.ts';
import { onChips } from '../reliability/faults/chips.ts';
import type { Tables } from '../reliability/faults/tables.ts';
import { checkProtections } from '../reliability/harden/candidates.ts';
import type { HardenOptions } from './harden.ts';
import { checkExtension } from './model-output.ts';
import { begin, type DataSource, type ModelOptions } from './options.ts';
import { planReport } from './reports/reporting.ts';
import { reportRun } from './reports/run.ts';
import type { RunOptions, RunResult } from './run.ts';

const USUAL_MINUTES = 5;
/** Where no `maxDrop` holds the score, a loss of more points than this gets a warning. */
const HEAVY_LOSS_POINTS = 5;

export interface CompressOptions
  extends ModelOptions,
    DataSource,
    FirmwareBudget,
    Pick<RunOptions, 'backend' | 'report' | 'device'>,
    Pick<HardenOptions, 'protections'> {
  out: string;
  /** The points of accuracy that may be lost. With it, the smallest file is sought. */
  maxDrop?: number;
  /** Without `maxDrop`, the most accurate file of this size is sought. */
  maxBytes?: number;
  /** How long to look: 5 by default. */
  minutes?: number;
}

export interface CompressResult extends Omit<RunResult, 'sweep'> {
  /** The path of the recipe that makes the same file. */
  recipe: string;
  /** Of the model that was given, on test data. */
  baselineAccuracy: number;
  baselineValidationAccuracy: number;
  /** Every file that was tried, in order. */
  candidates: { bytes: number; validationAccuracy: number }[];
  /** What ended the search: the clock, rounds that made no headway, or a file that needed none. */
  endedBy: Ending;
  /** With a device, as `faults` gives them: the file on test data, on chips that the search never saw. */
  chips?: Tables;
}

function firmwareIn({
  cpu,
  optimize,
  maxFlash,
  maxRam,
  maxInstructions,
}: CompressOptions): FirmwareBudget | undefined {
  const budget = { cpu, optimize, maxFlash, maxRam, maxInstructions };
  return Object.values(budget).some((value) => value !== undefined) ? budget : undefined;
}

function checkOptions(model: string, options: CompressOptions): void {
  const { out, maxDrop, maxBytes, minutes, device, protections } = options;
  if (firmwareIn(options)) checkFirmwareBudget(options);
  if (maxDrop === undefined && maxBytes === undefined && limitsIn(options).length === 0)
    throw new InputError(
      'give a budget: --max-drop POINTS, --max-bytes N, or with --cpu, --max-flash, --max-ram or --max-instructions',
    );
  if (maxDrop !== undefined && !(maxDrop >= 0 && maxDrop <= 100))
    throw new InputError(`--max-drop takes points of accuracy from 0 to 100, not ${maxDrop}`);
  checkCount('--max-bytes', maxBytes);
  if (minutes !== undefined && !(minutes > 0))
    throw new InputError(`--minutes must be above 0, not ${minutes}`);
  if (protections && device === undefined) throw new InputError('--protections needs a --device');
  checkProtections(protections);
  if (!existsSync(model)) throw new InputError(`cannot read ${model}: no such file`);
  checkExtension(out, '.press');
  recordInput(model);
  checkOutputPath(out);
}

function noteTestDrop(
  { baselineAccuracy, accuracy: faultFree, chips, missedBudget }: CompressResult,
  maxDrop: number,
  progress: Progress,
): void {
  const accuracy = chips?.summary[0].mean ?? faultFree;
  const test = new Goal({ maxDrop }, baselineAccuracy);
  if (missedBudget || test.shortfall({ accuracy }) === 0) return;
  const drop = (100 * (baselineAccuracy - accuracy)).toFixed(2);
  progress.note(
    `The budget holds on validation data, but the test data, which decides nothing, shows a drop of ${drop} points.`,
  );
}

function warnOfLoss(
  { baselineValidationAccuracy: before, validationAccuracy: after, endedBy }: CompressResult,
  progress: Progress,
): void {
  if (100 * (before - after) <= HEAVY_LOSS_POINTS) return;
  const remedy =
    endedBy === 'clock'
      ? 'Time ran out before training won that back: give more --minutes, or a looser budget'
      : 'A looser budget would lose less';
  progress.note(
    `Warning: the file scores ${formatPercent(after)} on validation data, far below the original's ${formatPercent(before)}. ${remedy}. With --max-drop, such a loss misses the budget.`,
  );
}

async function search(model: string, options: CompressOptions): Promise<CompressResult> {
  const { out, maxDrop, maxBytes, minutes = USUAL_MINUTES, limit, device, protections } = options;
  const deadline = performance.now() + 60_000 * minutes;
  const { seed, progress } = begin(options);
  const [{ chooseBackend }, { Trials }, { Timetable }, { compressInRounds }] = await Promise.all([
    import('../train/backends.ts'),
    import('../optimize/compress/trials.ts'),
    import('../optimize/compress/timetable.ts'),
    import('../optimize/compress/rounds.ts'),
  ]);
  const firmware = firmwareIn(options);
  const draft = new Draft(`${out.replace(/\.press$/i, '')}.recipe.yaml`, {
    ...options,
    model,
    seed,
    firmware,
  });
  draft.checkPath();
  const report = planReport('compress', [model], options);
  const backend = await chooseBackend(options.backend, progress);
  const start = await startRecipe(draft.recipe([]), { limit, device, progress });
  const trials = new Trials(draft, start, { backend, progress }, { maxDrop, protections });
  progress.note(`baseline: validation ${formatPercent(trials.baseline)}`);
  const baselineAccuracy = accuracyOn(trials.original, start.test);

  const goal = new Goal({ maxDrop, maxCost: maxBytes }, trials.baseline);
  const { best, tried, endedBy } = await compressInRounds({
    trials,
    goal,
    firmware,
    timetable: new Timetable(deadline, minutes, start.data.train.count, trials.forwardSeconds),
    progress,
    keep({ content, stages, packing }) {
      writeTogether([
        [out, content],
        [draft.path, draft.text(content, stages, packing)],
      ]);
    },
  });

  const recipe = draft.recipe(best.stages, best.packing);
  const { outcomes } = best;
  const { shipped, measures } = ship(recipe, start, outcomes);
  if (endedBy === 'clock')
    progress.note(`The clock ended the search: more --minutes than ${minutes} may find a better file.`);
  noteDivergence(measures, progress);
  const result = {
    file: out,
    ...measures,
    recipe: draft.path,
    split: start.split,
    sha256: digest(shipped.content),
    endedBy,
    baselineAccuracy,
    baselineValidationAccuracy: trials.baseline,
    candidates: tried,
    chips:
      start.device &&
      (await onChips([{ ...shipped, name: out }], start.device, start.test, {
        ...options,
        trials: chipsDiffer(start.device) ? undefined : 1,
      })),
    missedBudget: goal.missed(best) ?? measures.missedBudget,
  };
  await reportRun(report, recipe, shipped, result, start.test);
  return result;
}

/** Writes the smallest file that it finds within the budget, and beside it the recipe that makes that file. */
export async function compress(model: string, options: CompressOptions): Promise<CompressResult> {
  checkOptions(model, options);
  const result = await withFileLock(options.out, async () =>
    search(model, { ...options, ...inheritedSplit(await openModel(model, options), options) }),
  );
  const { maxDrop, progress = silent } = options;
  if (maxDrop === undefined) warnOfLoss(result, progress);
  else noteTestDrop(result, maxDrop, progress);
  return result;
}
