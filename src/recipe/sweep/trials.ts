// The two kinds of trial in a sweep: one stage of a point, and the packing and measuring of its file.

import { z } from 'zod';
import { InputError } from '../../base/errors.ts';
import { isMapping } from '../../base/yaml-document.ts';
import type { Metric } from '../../data/tasks/task.ts';
import { METRICS } from '../../data/tasks/task.ts';
import { TASK_NAMES } from '../../graph/meaning.ts';
import { setThreads } from '../../kernels/native.ts';
import type { Backend } from '../../train/backends.ts';
import { blobName } from '../../trials/blobs.ts';
import type { TrialKind } from '../../trials/kind.ts';
import type { Outcome } from '../outcome.ts';
import { describeTime } from '../outcome.ts';
import { assignedDevice } from '../results/device-file.ts';
import { measureUntuned } from '../results/device-results.ts';
import { type Measures, ship } from '../results/ship.ts';
import type { StageResult } from '../results/verdict.ts';
import {
  receiveOutcome,
  receiveRecipe,
  receiveStart,
  receiveTeacher,
  sendOutcome,
  sentOutcome,
  sentRecipe,
  sentStart,
  sentTeacher,
} from './sending.ts';

const setting = z.strictObject({ backend: z.enum(['native', 'tensorflow', 'portable']).optional() });

const step = z.strictObject({
  /** A digest of all that goes into it, whichever machine ran the earlier stages. */
  key: z.string(),
  label: z.string(),
  recipe: sentRecipe,
  start: sentStart,
  /** Up to the stage to run. */
  teachers: z.array(sentTeacher),
  earlier: z.array(sentOutcome),
});

export type SweepSetting = z.output<typeof setting>;
export type SweepStep = z.output<typeof step>;

/** A point that fails, as by diverging, must not take the others with it. */
export type OrProblem<Result> = Result | { problem: string };

const problem = z.strictObject({ problem: z.string() });

async function orProblem<Result>(action: () => Result | Promise<Result>): Promise<OrProblem<Result>> {
  try {
    return await action();
  } catch (error) {
    if (error instanceof InputError) return { problem: error.message };
    throw error;
  }
}

const common = {
  module: import.meta.url,
  long: true,
  setting,
  trial: step,
  identify: ({ key }: SweepStep): string => key,
  isFailure: (row: object): boolean => 'problem' in row,
};

export const sweepStage: TrialKind<
  SweepSetting,
  SweepStep,
  OrProblem<z.output<typeof sentOutcome>>,
  Backend
> = {
  ...common,
  name: 'sweep-stage',
  row: z.union([sentOutcome, problem]),

  async load({ backend }, { threads, progress }) {
    setThreads(threads);
    return (await import('../../train/backends.ts')).chooseBackend(backend, progress);
  },

  async run(backend, trial, { blobs, progress, folder }) {
    const { runStages } = await import('../runner.ts');
    progress.note(trial.label);
    return orProblem(async () => {
      const teachers = trial.teachers.map((teacher) => receiveTeacher(teacher, blobs));
      const earlier = trial.earlier.map((outcome) => receiveOutcome(outcome, blobs));
      const finished = ({ record }: Outcome, label: string): void =>
        progress.note(`${label}: ${describeTime(record)}`);
      const options = { folder, backend, progress, earlier, finished };
      const outcomes = await runStages(
        receiveRecipe(trial.recipe),
        receiveStart(trial.start, blobs),
        teachers,
        options,
      );
      return sendOutcome(outcomes[earlier.length], blobs);
    });
  },
};

const measures: z.ZodType<Measures> = z.looseObject({
  bytes: z.int(),
  floatBytes: z.int(),
  ratio: z.number(),
  accuracy: z.number(),
  task: z.enum(TASK_NAMES),
  metric: z.enum(Object.keys(METRICS) as Metric[]),
  score: z.number(),
  // JSON has no NaN.
  correct: z.union([z.int(), z.nan(), z.null().transform(() => Number.NaN)]),
  total: z.int(),
  validationAccuracy: z.number(),
  agreement: z.number(),
  stages: z.array(z.custom<StageResult>((row) => isMapping(row) && typeof row.name === 'string')),
});

export const sweepFile: TrialKind<
  SweepSetting,
  SweepStep,
  OrProblem<{ content: string; measures: Measures; device?: string }>,
  void
> = {
  ...common,
  name: 'sweep-file',
  row: z.union([z.strictObject({ content: blobName, measures, device: z.string().optional() }), problem]),
  load: (_, { threads }) => setThreads(threads),
  run: (_, sent, { blobs }) =>
    orProblem(() => {
      const [recipe, start] = [receiveRecipe(sent.recipe), receiveStart(sent.start, blobs)];
      const outcomes = sent.earlier.map((outcome) => receiveOutcome(outcome, blobs));
      const { model, shipped, measures } = ship(recipe, start, outcomes);
      return {
        content: blobs.put(shipped.content),
        measures: { ...measures, untuned: measureUntuned(start, outcomes, recipe) },
        device: assignedDevice(shipped, model, start.device),
      };
    }),
};
