// What each training step is given: augmented, scaled inputs and the targets of its loss.

import { sizeOf } from '../base/shape.ts';
import { Batches, type Picks } from '../data/batches.ts';
import type { Samples } from '../data/samples.ts';
import type { Input } from '../graph/graph.ts';
import { alignedFloats } from '../kernels/buffers.ts';
import { gatherSamples, inputScaling } from '../kernels/gather.ts';
import { softmaxRows } from '../ops/softmax.ts';
import type { LossTerm } from './operations.ts';
import type { Distillation, TrainingSettings } from './settings.ts';

export class Feed {
  readonly batches: Batches;
  private readonly samples: Samples;
  private readonly settings: TrainingSettings;
  private readonly classCount: number;
  private readonly scaling: [gain: Float32Array, bias: Float32Array];
  private readonly inputs: Float32Array;

  constructor(samples: Samples, input: Input, classCount: number, settings: TrainingSettings) {
    this.batches = new Batches(samples, settings.batch, settings.augment, settings.seed);
    this.samples = samples;
    this.settings = settings;
    this.classCount = classCount;
    this.scaling = inputScaling(input);
    this.inputs = alignedFloats(this.batches.size * sizeOf(samples.shape));
  }

  /** The inputs are good until the next call. */
  at(step: number): { inputs: Float32Array; terms: LossTerm[] } {
    const picks = this.batches.picks(step);
    const { distill } = this.settings;
    const terms = [this.labelTerm(picks, 1 - (distill?.weight ?? 0))];
    if (distill) terms.push(this.teacherTerm(picks, distill));
    return { inputs: this.gather(picks, ...this.scaling), terms };
  }

  /** A shift uncovers raw zeros, which is black in an image. */
  private gather(picks: Picks, gain: Float32Array, bias: Float32Array): Float32Array {
    const { shape, values } = this.samples;
    gatherSamples(
      ...shape,
      values,
      picks,
      gain,
      bias,
      this.settings.augment.crop ? undefined : bias,
      this.inputs,
    );
    return this.inputs;
  }

  private labelTerm(picks: Picks, weight: number): LossTerm {
    const { smoothing } = this.settings;
    const targets = new Float32Array(this.batches.size * this.classCount).fill(smoothing / this.classCount);
    this.batches.labels(picks).forEach((label, sample) => {
      targets[sample * this.classCount + label] += 1 - smoothing;
    });
    return { targets, weight, temperature: 1 };
  }

  /** Hinton, Vinyals and Dean, 2015. The teacher sees the same augmented samples, raw, and scales them itself. */
  private teacherTerm(picks: Picks, { teacher, temperature, weight }: Distillation): LossTerm {
    const zeros = new Float32Array(this.samples.shape[2]);
    const raw = this.gather(
      picks,
      zeros.map(() => 1),
      zeros,
    );
    const targets = teacher.run(raw).map((logit) => logit / temperature);
    softmaxRows(targets, targets, this.classCount, false);
    return { targets, weight: weight * temperature ** 2, temperature };
  }
}
