// SGD with Nesterov momentum, and AdamW (Loshchilov and Hutter, 2019).
import { alignedFloats } from '../kernels/buffers.ts';
import { adamUpdate, sgdUpdate } from '../kernels/elementwise.ts';
import type { Update } from './learner.ts';
import { OPTIMIZERS, rateShare, type TrainingSettings } from './settings.ts';

/** The running moments, by parameter. They appear with the first update. */
export type Moments = Record<string, Float32Array>;

const SECOND_MOMENTUM = 0.999;
const EPSILON = 1e-8;

export function updateFor(settings: TrainingSettings, moments: Moments, step: number, steps: number): Update {
  const { momentum, optimizer } = settings;
  const share = rateShare(settings, step, steps);
  return ({ name, layer, role, values }, gradient) => {
    const moment = (which: string): Float32Array => {
      moments[`${name}.${which}`] ??= alignedFloats(values.length);
      return moments[`${name}.${which}`];
    };
    const rates = settings.ratesOf(layer);
    const decay = role === 'weights' ? rates.decay : 0;
    // A constraint's parameter sums the gradients of thousands of values, which only Adam takes in its stride.
    if (optimizer === 'sgd' && role !== 'constraint') {
      sgdUpdate(gradient, values, share * rates.learningRate, decay, momentum, moment('first'));
      return;
    }
    const rate =
      share * rates.learningRate * (OPTIMIZERS.adamw.learningRate / OPTIMIZERS[optimizer].learningRate);
    const [first, second] = [momentum, SECOND_MOMENTUM].map((factor) => 1 / (1 - factor ** (step + 1)));
    adamUpdate(
      gradient,
      values,
      rate * first,
      rate * decay,
      momentum,
      moment('first'),
      SECOND_MOMENTUM,
      moment('second'),
      second,
      EPSILON,
    );
  };
}
