// Shuffled, augmented batches. A batch depends only on the seed and its step, so a run can resume anywhere.

import { draw, permutation, randomStream, streamKey } from '../base/random.ts';
import type { LoadedSamples, Samples } from '../base/samples.ts';
import { PICK_LENGTH } from '../base/samples.ts';

export interface Augmentation {
  /** Move each image by up to this many pixels, filling with zeros. A pair is for down and across. */
  shift?: number | readonly [number, number];
  /** Pad each image by reflecting this many pixels, and cut it back to size at a random place. */
  crop?: number;
  /** Mirror half of the images left to right. */
  flip?: boolean;
}

/** Which samples a step trains on: for each its number, its move down and right, and 1 if it is mirrored. */
export type Picks = Int32Array;

export class Batches {
  readonly size: number;
  /** The few samples that do not fill a batch wait for another epoch. */
  readonly stepsPerEpoch: number;
  private readonly samples: Samples;
  private readonly augmentation: Augmentation;
  private readonly seed: number;
  private epoch?: { number: number; order: Int32Array; key: number };

  constructor(samples: Samples, size: number, augmentation: Augmentation, seed: number) {
    this.size = Math.min(size, samples.count);
    this.stepsPerEpoch = Math.floor(samples.count / this.size);
    this.samples = samples;
    this.augmentation = augmentation;
    this.seed = seed;
  }

  picks(step: number): Picks {
    const number = Math.floor(step / this.stepsPerEpoch);
    if (this.epoch?.number !== number) {
      const order = permutation(this.samples.count, randomStream(this.seed, 'order', number));
      this.epoch = { number, order, key: streamKey(this.seed, 'augment', number) };
    }
    const { order, key } = this.epoch;
    const reach = this.augmentation.crop || this.augmentation.shift || 0;
    // An axis of one pixel, as in a sequence, has nowhere to move.
    const [down, right] = this.samples.shape.map((extent, axis) =>
      Math.min(typeof reach === 'number' ? reach : (reach[axis] ?? 0), extent - 1),
    );
    const picks = new Int32Array(this.size * PICK_LENGTH);
    for (
      let at = 0, place = (step % this.stepsPerEpoch) * this.size;
      at < picks.length;
      at += PICK_LENGTH, place++
    ) {
      picks[at] = order[place];
      picks[at + 1] = (draw(key, 3 * place) % (2 * down + 1)) - down;
      picks[at + 2] = (draw(key, 3 * place + 1) % (2 * right + 1)) - right;
      picks[at + 3] = this.augmentation.flip ? draw(key, 3 * place + 2) % 2 : 0;
    }
    return picks;
  }

  /** Reads the samples of a step, and renumbers the picks to match. */
  load(step: number): { samples: LoadedSamples; picks: Picks } {
    const picks = this.picks(step);
    const numbers = new Int32Array(this.size).map((_, index) => picks[index * PICK_LENGTH]);
    for (let index = 0; index < this.size; index++) picks[index * PICK_LENGTH] = index;
    return { samples: this.samples.read(numbers), picks };
  }
}
