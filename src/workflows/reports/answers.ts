import { type Network, outputsOf } from '../../backends/network.ts';
import { readRange, type Samples } from '../../base/samples.ts';
import type { Answers } from '../../report/sections/outputs.ts';

const DRAWN_SAMPLES = 1000;

/** What a page draws of a model's outputs. A classifier's accuracy needs no picture. */
export function answersOf(network: Network, samples: Samples): Answers | undefined {
  if (readRange(samples, 0, 1).task === undefined) return undefined;
  const truth = readRange(samples, 0, DRAWN_SAMPLES);
  return { outputs: outputsOf(network, truth), truth, classes: network.classes };
}
