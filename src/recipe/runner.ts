// Runs a recipe's stages. Each has a checkpoint named after all that went into it, so a rerun reuses what is
// finished and resumes what is not.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { asOwnFiles } from '../base/call.ts';
import { codeVersion } from '../base/code-version.ts';
import { digest } from '../base/digest.ts';
import { InputError } from '../base/errors.ts';
import { type Progress, silent } from '../base/progress.ts';
import { digestOf, digestOfAll } from '../data/selections.ts';
import type { Backend } from '../train/backends.ts';
import { type Checkpoint, readCheckpoint, writeCheckpoint } from '../train/checkpoint.ts';
import { followFormats } from '../train/constraints/fault-training.ts';
import { cloneModel, type Model, networkOf, saveModel } from '../train/constraints/model.ts';
import { fit, startTraining, type Training } from '../train/fit.ts';
import { encodeTree } from '../train/safetensors.ts';
import type { TrainingSettings } from '../train/settings.ts';
import type { Outcome } from './outcome.ts';
import type { Recipe } from './recipe.ts';
import { stageKey } from './stage-key.ts';
import { prepareStage, releaseLogits, stageAt, stageContext, stageSeed } from './stage-order.ts';
import type { Start } from './start.ts';
import type { Teacher } from './teachers.ts';
import { settingsFor } from './training-options.ts';

export interface RunnerOptions {
  /** Without one, no checkpoints are kept. */
  folder?: string;
  backend: Backend;
  progress: Progress;
  /** The outcomes of the first stages, where those have run elsewhere. */
  earlier?: readonly Outcome[];
  /** On the clock of `performance.now()`. A stage that is still training then has no outcome, nor do later ones. */
  deadline?: number;
  /** Hears of each stage that has run or been reused here. */
  finished?(outcome: Outcome, label: string): void;
}

interface Notes {
  plan?: unknown;
  seconds?: number;
  finished?: Omit<Outcome, 'model'>;
}

class Runner {
  private readonly recipe: Recipe;
  private readonly start: Start;
  private readonly options: RunnerOptions;
  private readonly heldOut: string;
  private key: string;
  readonly outcomes: Outcome[] = [];

  constructor(recipe: Recipe, start: Start, options: RunnerOptions) {
    this.recipe = recipe;
    this.start = start;
    this.options = options;
    this.heldOut = digestOf(start.data.validation);
    const setting = JSON.stringify([codeVersion(), options.backend.identity, recipe.seed, this.heldOut]);
    this.key = digest(
      setting,
      digestOfAll(start.data.train),

      encodeTree(saveModel(start.model)),
    );
  }

  async runNext(teacher: Teacher | undefined): Promise<Outcome | undefined> {
    const index = this.outcomes.length;
    const { name } = this.recipe.stages[index];
    this.key = stageKey(this.key, this.recipe, index, teacher, this.start.device);
    const given = this.options.earlier?.[index];
    if (given) return given;
    const { folder } = this.options;
    const path = folder && join(folder, `${index}-${name}-${this.key.slice(0, 16)}.safetensors`);
    const saved = this.recover(path);
    const finished = saved?.notes?.finished;
    const outcome =
      saved && finished
        ? { ...finished, model: saved.model, record: { ...finished.record, reused: true } }
        : await this.compute(path, teacher, saved);
    if (outcome) this.options.finished?.(outcome, this.label);
    return outcome;
  }

  private get label(): string {
    const { stages } = this.recipe;
    return `${this.outcomes.length + 1}/${stages.length} ${stages[this.outcomes.length].name}`;
  }

  private modelAfter(index: number): Model {
    return index < 0 ? this.start.model : this.outcomes[index].model;
  }

  private recover(path: string | undefined): Checkpoint<Notes> | undefined {
    try {
      return path && existsSync(path) ? asOwnFiles(() => readCheckpoint<Notes>(path)) : undefined;
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.options.progress.note(`${error.message}; that stage starts again`);
      return undefined;
    }
  }

  private settings(teacher: Teacher | undefined): TrainingSettings {
    const index = this.outcomes.length;
    const { stages } = this.recipe;
    const { options } = stages[index];
    const settings = settingsFor(
      stages.slice(0, index + 1),
      stageAt(this.recipe, index).habits(options),
      stageSeed(this.recipe, index),
    );
    if (!options.distill || teacher === undefined) return settings;
    const network = typeof teacher === 'number' ? networkOf(this.modelAfter(teacher)) : teacher.network;
    return { ...settings, distill: { ...options.distill, teacher: network } };
  }

  private async compute(
    path: string | undefined,
    teacher: Teacher | undefined,
    saved?: Checkpoint<Notes>,
  ): Promise<Outcome | undefined> {
    const began = performance.now();
    const elapsed = (): number => (saved?.notes?.seconds ?? 0) + (performance.now() - began) / 1000;
    const index = this.outcomes.length;
    const { name, options } = this.recipe.stages[index];
    const { backend, progress, deadline } = this.options;
    const { data, split } = this.start;
    const { heldOut, label } = this;
    const keep = (checkpoint: Checkpoint): void =>
      void (path && writeCheckpoint(path, { ...checkpoint, heldOut, split }));
    const stage = stageAt(this.recipe, index);
    const settings = this.settings(teacher);
    const rehearse = (trial: Model): Promise<Model> =>
      fit(startTraining(trial), { label, data, settings, backend, progress: silent }) as Promise<Model>;
    const context = stageContext(this.recipe, index, this.start, { progress, rehearse, dryRun: false });
    const first = saved?.model ?? releaseLogits(cloneModel(this.modelAfter(index - 1)));
    const plan = saved ? saved.notes?.plan : await prepareStage(first, stage, options, context);
    followFormats(first);
    const training: Training = { ...startTraining(first), ...saved?.training };
    if (saved) progress.note(`${label}: resuming after step ${training.step}`);
    const model = await fit(training, {
      label,
      data,
      settings,
      backend,
      progress,
      deadline,
      beforeStep: (current, step, steps) => stage.beforeStep?.(current, plan, step, steps),
      save: ({ model: current, ...rest }) =>
        keep({
          model: current,
          training: rest,
          notes: { plan, seconds: elapsed() },
        }),
    });
    if (!model) return undefined;
    const { pledge, ...findings } = (await stage.finish?.(model, plan, context)) ?? {};
    followFormats(model);
    const imagesPerSecond = training.images > 0 ? training.images / training.seconds : 0;
    const record = { name, seconds: elapsed(), imagesPerSecond, reused: false, ...findings };
    keep({ model, notes: { finished: { record, pledge } } });
    return { model, record, pledge };
  }
}

export async function runStages(
  recipe: Recipe,
  start: Start,
  teachers: readonly (Teacher | undefined)[],
  options: RunnerOptions,
): Promise<Outcome[]> {
  const runner = new Runner(recipe, start, options);
  for (const teacher of teachers) {
    const outcome = await runner.runNext(teacher);
    if (!outcome) break;
    runner.outcomes.push(outcome);
  }
  return runner.outcomes;
}
