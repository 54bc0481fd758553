// Turns stages into a judged file. Every candidate of `compress` is a whole recipe that passes through `attempt`,
// so whatever else a file must go through, or stand up to, belongs there.

import { placeLayers } from '../../backends/engine/fault-injection.ts';
import type { Network } from '../../backends/network.ts';
import { demand } from '../../base/errors.ts';
import { silent } from '../../base/progress.ts';
import { sliceSamples } from '../../base/samples.ts';
import type { Priced } from '../../base/search/budget.ts';
import { Scorer } from '../../data/tasks/scorer.ts';
import { complaintAbout } from '../../device/device.ts';
import { readPress } from '../../format/read.ts';
import { overloadOf, profileOf } from '../../judge/firmware.ts';
import { Judge } from '../../judge/judge.ts';
import { type Packed, Packer, type PackOptions } from '../../model/packing.ts';
import { findTeachers } from '../../recipe/check-stages.ts';
import type { Outcome } from '../../recipe/outcome.ts';
import type { Recipe } from '../../recipe/recipe.ts';
import { type RunnerOptions, runStages } from '../../recipe/runner.ts';
import type { Start } from '../../recipe/start.ts';
import type { Model } from '../../train/constraints/model.ts';
import { networkOf } from '../../train/constraints/model.ts';
import type { Draft } from './draft.ts';
import { chipsDiffer, namesLayers, type Protecting, protectCandidate } from './protecting.ts';
import type { StageText } from './tuning.ts';

/** A sketch is calibrated on these, since only its shapes and sizes matter. */
const SKETCH_SAMPLES = 32;

interface Judged extends Priced {
  content: Uint8Array;
  /** On a device: the keys of `pack` that protect the file, and by what factor they make it larger. */
  packing?: object;
  overhead?: number;
}

type Aim = Pick<Protecting, 'maxDrop' | 'protections'>;

export interface Trial extends Judged {
  stages: readonly StageText[];
  outcomes: Outcome[];
  /** Spent on training steps alone, in the stages that were new. */
  trainingSeconds: number;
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
  private readonly logits: Float32Array;
  private readonly aim: Aim;
  /** By the stages up to each. In memory, so that an interrupted search leaves nothing behind. */
  private readonly finished = new Map<string, Outcome>();

  constructor(draft: Draft, start: Start, runner: RunnerOptions, aim: Aim = {}) {
    const { labels, values } = start.data.validation;
    const floats = networkOf(start.model);
    const began = performance.now();
    const logits = floats.run(values);
    this.forwardSeconds = (performance.now() - began) / 1000 / labels.length;
    this.original = start.origin?.kind === 'press' ? start.origin.network : floats;
    this.logits = this.original === floats ? logits : this.original.run(values);
    this.scorer = new Scorer(start.data.validation, this.logits);
    this.aim = aim;
    this.baseline = this.scorer.baseline;
    this.start = start;
    this.draft = draft;
    this.runner = runner;
    this.pack = draft.recipe([]).pack;
  }

  /** Stages that an earlier attempt began with are not run again. Undefined if the deadline ends training. */
  async attempt(stages: readonly StageText[], deadline = Infinity): Promise<Trial | undefined> {
    const { start, draft } = this;
    const recipe = draft.recipe(stages);
    const keys = stages.map((_, index) => JSON.stringify(stages.slice(0, index + 1)));
    const earlier = keys.flatMap((key) => this.finished.get(key) ?? []);
    const runner = { ...this.runner, earlier, deadline };
    const outcomes = await runStages(recipe, start, await findTeachers(recipe, start), runner);
    if (outcomes.length < stages.length) return undefined;
    for (const [index, key] of keys.entries()) this.finished.set(key, outcomes[index]);
    const judged = await this.judge((outcomes.at(-1) ?? start).model, recipe, deadline);
    const trainingSeconds = outcomes.reduce((sum, { record }, index) => {
      const images = (recipe.stages[index].options.epochs ?? 0) * start.data.train.count;
      return index < earlier.length || images === 0 ? sum : sum + images / record.imagesPerSecond;
    }, 0);
    const { firmware } = recipe;
    const overload = firmware && overloadOf(profileOf(readPress(judged.content), firmware), firmware);
    return { ...judged, overload, stages, outcomes, trainingSeconds };
  }

  /** The file of stages that do not train, without a score. */
  async sketch(stages: readonly StageText[]): Promise<Packed> {
    const [{ start }, recipe] = [this, this.draft.recipe(stages)];
    const outcomes = await runStages(recipe, start, await findTeachers(recipe, start), {
      ...this.runner,
      progress: silent,
    });
    const calibration = sliceSamples(start.calibration, 0, SKETCH_SAMPLES);
    const judge = new Judge({
      samples: calibration,
      calibration,
      pack: { ...recipe.pack, layerNames: true },
    });
    return judge.pack(judge.lower((outcomes.at(-1) ?? start).model));
  }

  private async judge(model: Model, { pack, seed }: Recipe, deadline: number): Promise<Judged> {
    const { device, data, calibration } = this.start;
    const judge = new Judge({ samples: data.validation, calibration, pack, device });
    const graph = judge.lower(model);
    const { graph: packed, content: bare } = judge.pack(graph);
    const complaint = device && complaintAbout({ ...device, memory: undefined }, placeLayers(packed));
    demand(!complaint, `the device does not fit the packed file: ${complaint?.problem}`);
    if (!device || !chipsDiffer(device)) {
      const { accuracy, margin } = this.scorer.score(
        judge.engineFor(model, packed).run(data.validation.values),
      );
      const packing = namesLayers(device) ? { layerNames: true } : undefined;
      const { content } = packing ? new Packer({ ...pack, ...packing }).pack(graph) : { content: bare };
      return { accuracy, margin, cost: content.length, content, packing };
    }
    const protecting = {
      ...this.aim,
      device,
      samples: data.validation,
      baseline: this.logits,
      seed,
      deadline,
    };
    const { pack: packing, ...score } = await protectCandidate(graph, protecting);
    const content = new Packer(this.draft.recipe([], packing).pack).pack(graph).content;
    return { ...score, cost: content.length, content, packing, overhead: content.length / bare.length };
  }
}
