// The training loop. All it needs to go on is in a Training, so a resumed run takes the very same steps.

import { setImmediate } from 'node:timers/promises';
import { accuracyOn } from '../backends/network.ts';
import { InputError } from '../base/errors.ts';
import { formatPercent } from '../base/numbers.ts';
import type { Progress } from '../base/progress.ts';
import type { TrainingData } from '../base/samples.ts';
import { type Backend, onBackend } from './backends.ts';
import { cloneModel, type Model, networkOf } from './constraints/model.ts';
import { Feed, type Loss } from './feed.ts';
import { buffers } from './host-backend.ts';
import { Learner, type Update } from './learner.ts';
import { NarrowLearner } from './narrow/learner.ts';
import { narrowLayers } from './narrow/narrowing.ts';
import { type Moments, rulesFor, updateFor } from './optimizer.ts';
import type { TrainingSettings } from './settings.ts';

export interface Training {
  model: Model;
  /** How many steps are done. With the seed, this is all the random state there is. */
  step: number;
  moments: Moments;
  best?: { accuracy: number; model: Model };
  /** Images seen, and the seconds spent on steps alone. */
  images: number;
  seconds: number;
}

interface Course {
  label: string;
  data: TrainingData;
  settings: TrainingSettings;
  backend: Backend;
  progress: Progress;
  /** On the clock of `performance.now()`. */
  deadline?: number;
  /** May change the state of constraints in place. */
  beforeStep?(model: Model, step: number, steps: number): void;
  /** Called now and then with a state that is sound and can be resumed. */
  save?(training: Training): void;
}

/** Steps run in bursts of this length, with progress and signals handled in between. */
const BURST_MILLISECONDS = 100;
const SAVE_MILLISECONDS = { afterEpoch: 1000, anyTime: 60_000 };

export function startTraining(model: Model): Training {
  return { model, step: 0, moments: {}, images: 0, seconds: 0 };
}

function isFiniteModel({ graph }: Model): boolean {
  return graph.nodes.every((node) =>
    Object.values(node.tensors).every((tensor) => tensor.every(Number.isFinite)),
  );
}

function diverged({ label, save }: Course, step: number): InputError {
  const kept = save ? ' The last good checkpoint is kept.' : '';
  return new InputError(
    `${label}: the loss is not a number at step ${step}; try a lower learningRate.${kept}`,
  );
}

/** Measures validation accuracy, and remembers the model if the best one is wanted. */
function validate(training: Training, { data, settings }: Course): number {
  const accuracy = accuracyOn(networkOf(training.model, 'device'), data.validation);
  if (settings.keep === 'best' && accuracy >= (training.best?.accuracy ?? -Infinity)) {
    training.best = { accuracy, model: cloneModel(training.model) };
  }
  return accuracy;
}

/** Takes one step, and returns its loss. */
type Learn = (inputs: Float32Array, lossOf: Loss, step: number) => number;

function learnerFor({ model, moments }: Training, { settings, backend }: Course, steps: number): Learn {
  const update = (step: number): Update => updateFor(settings, moments, step, steps);
  if (narrowLayers(model).size === 0) {
    const learner = new Learner(model, backend.operations, settings.seed);
    return (inputs, lossOf, step) => learner.learn(inputs, lossOf, step, update(step));
  }
  const learner = new NarrowLearner(model, backend.operations, settings.seed);
  return (inputs, lossOf, step) =>
    learner.learn(inputs, lossOf, step, rulesFor(settings, moments, step, steps), update(step));
}

/** Trains to the end, and returns the model to keep. Undefined if the deadline comes first. */
export async function fit(training: Training, course: Course): Promise<Model | undefined> {
  const { settings, backend } = course;
  const { model } = training;
  const feed = new Feed(course.data.train, model.graph.input, networkOf(model).outputs, settings);
  const { stepsPerEpoch, size } = feed.batches;
  const steps = Math.ceil(settings.epochs * stepsPerEpoch);
  const learn = learnerFor(training, course, steps);
  const atEpochEnd = (): boolean => training.step % stepsPerEpoch === 0 || training.step === steps;

  const burst = (): number => {
    const start = performance.now();
    let loss: number;
    do {
      const { step } = training;
      course.beforeStep?.(model, step, steps);
      const { inputs, loss: lossOf } = feed.at(step);
      loss = learn(inputs, lossOf, step);
      if (!Number.isFinite(loss)) throw diverged(course, step + 1);
      training.step++;
      training.images += size;
    } while (!atEpochEnd() && performance.now() - start < BURST_MILLISECONDS);
    training.seconds += (performance.now() - start) / 1000;
    return loss;
  };

  const task = course.progress.start(course.label, steps);
  let lastSave = performance.now();
  let validation = '';
  try {
    if (training.step === 0 && settings.keep === 'best') validate(training, course);
    while (training.step < steps) {
      if (performance.now() > (course.deadline ?? Infinity)) return undefined;
      const loss = await onBackend(backend, burst);
      const due = performance.now() - lastSave > SAVE_MILLISECONDS[atEpochEnd() ? 'afterEpoch' : 'anyTime'];
      if ((due || training.step === steps) && !isFiniteModel(model)) throw diverged(course, training.step);
      if (atEpochEnd()) validation = `, validation ${formatPercent(validate(training, course))}`;
      if (due) {
        course.save?.(training);
        lastSave = performance.now();
      }
      task.update(
        training.step,
        `epoch ${Math.ceil(training.step / stepsPerEpoch)}, loss ${loss.toFixed(3)}${validation}`,
      );
      await setImmediate();
    }
  } finally {
    task.finish();
    buffers.clear();
  }
  return training.best?.model ?? model;
}
