// What each training step is given: augmented, scaled inputs and its loss.

import { inputScaling } from '../backends/float/blocks.ts';
import type { Samples } from '../base/samples.ts';
import { readRange } from '../base/samples.ts';
import { sizeOf } from '../base/shape.ts';
import { Batches } from '../data/batches.ts';
import { calibrationSamples } from '../data/selections.ts';
import { reconstructionTargets } from '../data/tasks/reconstruct.ts';
import type { LossTerm, Task } from '../data/tasks/task.ts';
import { taskOf } from '../data/tasks/tasks.ts';
import type { Input } from '../graph/graph.ts';
import { alignedFloats } from '../kernels/buffers.ts';
import { gatherSamples } from '../kernels/gather.ts';
import type { TrainingSettings } from './settings.ts';

/** Of a batch's outputs: the mean over the batch, or with `isSummed` the sum, and its gradient. */
export type Loss = (outputs: Float32Array, isSummed?: boolean) => { loss: number; gradient: Float32Array };

export function lossWith(task: Task, batch: number, terms: readonly LossTerm[]): Loss {
  return (outputs, isSummed) =>
    task.loss(
      outputs,
      batch,
      isSummed ? terms.map((term) => ({ ...term, weight: term.weight * batch })) : terms,
    );
}

export class Feed {
  readonly batches: Batches;
  private readonly settings: TrainingSettings;
  /** The outputs of one sample. */
  private readonly width: number;
  private readonly scaling: [gain: Float32Array, bias: Float32Array];
  private readonly inputs: Float32Array;
  private readonly input: Input;
  private readonly variances?: Float64Array;

  constructor(samples: Samples, input: Input, width: number, settings: TrainingSettings) {
    this.batches = new Batches(samples, settings.batch, settings.augment, settings.seed);
    this.settings = settings;
    this.width = width;
    this.input = input;
    this.variances = taskOf(readRange(samples, 0, 1)).variancesOf?.(
      calibrationSamples(samples, settings.seed),
    );
    this.scaling = inputScaling(input);
    this.inputs = alignedFloats(this.batches.size * sizeOf(samples.shape));
  }

  /** The inputs are good until the next call. */
  at(step: number): { inputs: Float32Array; loss: Loss } {
    const { samples, picks } = this.batches.load(step);
    const { distill, smoothing, augment } = this.settings;
    const task = taskOf(samples);
    // A shift uncovers raw zeros, which is black in an image.
    const gather = (gain: Float32Array, bias: Float32Array): Float32Array => {
      gatherSamples(
        ...samples.shape,
        samples.values,
        picks,
        gain,
        bias,
        augment.crop ? undefined : bias,
        this.inputs,
      );
      return this.inputs;
    };
    const zeros = new Float32Array(samples.shape[2]);
    const raw = (): Float32Array =>
      gather(
        zeros.map(() => 1),
        zeros,
      );
    // An autoencoder should give back the image as it was moved.
    const moves = task.name === 'reconstruct' && Object.values(augment).some(Boolean);
    const truth = moves ? { ...samples, targets: reconstructionTargets(this.input, raw()) } : samples;
    const { variances } = this;
    const terms = [
      {
        targets: task.labelTargets(truth, this.width, smoothing),
        weight: 1 - (distill?.weight ?? 0),
        temperature: 1,
        variances,
      },
    ];
    if (distill) {
      // Hinton, Vinyals and Dean, 2015. The teacher sees the same augmented samples, raw, and scales them itself.
      const { teacher, temperature, weight } = distill;
      const targets = task.teacherTargets(teacher.run(raw()), this.width, temperature);
      terms.push({ targets, weight: weight * temperature ** 2, temperature, variances });
    }
    return {
      inputs: gather(...this.scaling),
      loss: lossWith(task, this.batches.size, terms),
    };
  }
}
