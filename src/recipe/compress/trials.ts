// Turns stages into a judged file. Every candidate of `compress` is a whole recipe that passes through `attempt`,
// so whatever else a file must go through, or stand up to, belongs there.
import type { Progress } from '../../base/progress.ts';
import { YamlFile } from '../../base/yaml.ts';
import { networkOf } from '../../constraints/model.ts';
import type { Network } from '../../engine/network.ts';
import type { Priced } from '../../search/budget.ts';
import { Scorer } from '../../search/scorer.ts';
import { openPress } from '../model-file.ts';
import { type PackOptions, packModel } from '../packing.ts';
import { type Recipe, recipeFrom } from '../recipe.ts';
import { checkStages, type Outcome, type RunnerOptions, runStages } from '../runner.ts';
import type { Start } from '../start.ts';
import type { Draft } from './draft.ts';
import type { StageText } from './tuning.ts';

/** One-sided 95%. The best of many tries is a lucky one, so one standard error would be too little. */
const STANDARD_ERRORS = 1.645;

export interface Trial extends Priced {
  stages: readonly StageText[];
  content: Uint8Array;
  outcomes: Outcome[];
  /** Spent on training steps alone, in the stages that were new. */
  trainingSeconds: number;
}

export class OutOfTime extends Error {}

export function recipeOf(draft: Draft, stages: readonly StageText[]): Recipe {
  return recipeFrom(new YamlFile(draft.path, draft.text(stages)));
}

/** Keeps the bars, drops the runner's notes, and ends training at the deadline. */
function until(deadline: number, progress: Progress): Progress {
  return {
    note: () => {},
    start(label, total) {
      const task = progress.start(label, total);
      const update = (done: number, detail?: string): void => {
        if (performance.now() > deadline && done < total) throw new OutOfTime();
        task.update(done, detail);
      };
      return { update, finish: () => task.finish() };
    },
  };
}

export class Trials {
  readonly start: Start;
  readonly pack: PackOptions;
  /** The model that was given, and its validation accuracy. */
  readonly original: Network;
  readonly baseline: number;
  /** Of one sample through that model, in floats. */
  readonly forwardSeconds: number;
  private readonly draft: Draft;
  private readonly runner: RunnerOptions;
  private readonly scorer: Scorer;

  constructor(draft: Draft, start: Start, runner: RunnerOptions) {
    const { labels, values } = start.data.validation;
    const floats = networkOf(start.model);
    const began = performance.now();
    const logits = floats.run(values);
    this.forwardSeconds = (performance.now() - began) / 1000 / labels.length;
    this.original = start.origin?.kind === 'press' ? start.origin.network : floats;
    this.scorer = new Scorer(labels, this.original === floats ? logits : this.original.run(values));
    this.baseline = this.scorer.baseline;
    this.start = start;
    this.draft = draft;
    this.runner = runner;
    this.pack = recipeOf(draft, []).pack;
  }

  /** Stages that an earlier attempt began with are not run again. */
  async attempt(stages: readonly StageText[], deadline = Infinity): Promise<Trial> {
    const { start, draft } = this;
    const recipe = recipeOf(draft, stages);
    const runner = { ...this.runner, progress: until(deadline, this.runner.progress) };
    const outcomes = await runStages(recipe, start, await checkStages(recipe, start), runner);
    const last = outcomes.at(-1);
    const content = packModel((last ?? start).model, recipe.pack, start.calibration, last?.result.formats);
    const { network } = openPress('a candidate', content);
    const { accuracy, margin } = this.scorer.score(network.run(start.data.validation.values));
    const trainingSeconds = outcomes.reduce((sum, { result }, index) => {
      const images = (recipe.stages[index].options.epochs ?? 0) * start.data.train.labels.length;
      return result.reused || images === 0 ? sum : sum + images / result.imagesPerSecond;
    }, 0);
    const score = { accuracy, margin: STANDARD_ERRORS * margin, cost: content.length };
    return { ...score, stages, content, outcomes, trainingSeconds };
  }
}
