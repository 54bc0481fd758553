// An autoencoder: the outputs should be the input, as the network sees it after scaling.
import { mean, upTo } from '../../base/lists.ts';
import type { RawValues } from '../../base/samples.ts';
import { sizeOf } from '../../base/shape.ts';
import { type Input, inputAffine } from '../../graph/graph.ts';
import { realValues, squaredError } from './regress.ts';
import { bySample, type Task, targetsOf } from './task.ts';

/** In the order of the model's own outputs, which has the channels first if its input had. */
export function reconstructionTargets(input: Input, values: RawValues): Float32Array {
  const { gain, bias } = inputAffine(input);
  const [size, channels] = [sizeOf(input.shape), input.shape[2]];
  const targets = new Float32Array(values.length);
  for (let at = 0; at < values.length; at++) {
    const [place, channel] = [at % size, at % channels];
    const to = input.channelsFirst ? at - place + (channel * size + place - channel) / channels : at;
    targets[to] = values[at] * gain[channel % gain.length] + bias[channel % bias.length];
  }
  return targets;
}

/** For each sample, the share of the other class that it is rightly ranked against. A tie counts half. */
function placements(errors: Float64Array, labels: Int32Array, totals: readonly number[]): Float64Array {
  const order = upTo(errors.length).sort((a, b) => errors[a] - errors[b]);
  const [shares, below] = [new Float64Array(errors.length), [0, 0]];
  for (let start = 0, end = 0; start < order.length; start = end) {
    const tied = [0, 0];
    while (end < order.length && errors[order[end]] === errors[order[start]]) tied[labels[order[end++]]]++;
    const share = (label: number): number => (below[label] + tied[label] / 2) / totals[label];
    for (const sample of order.slice(start, end)) shares[sample] = labels[sample] ? share(0) : 1 - share(1);
    for (const label of [0, 1]) below[label] += tied[label];
  }
  return shares;
}

export const reconstruct: Task = { name: 'reconstruct', ...realValues(true) };

/** With labels, 0 for normal and 1 for anomalous. It learns the normal samples, and its error should tell them apart. */
export const findAnomalies: Task = {
  ...reconstruct,
  variant: 'anomalies',
  metric: 'auc',

  /** The merits have the variance of DeLong, DeLong and Clarke-Pearson, 1988. One class alone scores chance. */
  merits(outputs, truth) {
    const { labels } = truth;
    const totals = [0, 1].map((label) => labels.filter((own) => own === label).length);
    if (totals.includes(0)) return new Float64Array(labels.length).fill(0.5);
    const shares = placements(bySample(outputs, truth, squaredError), labels, totals);
    const area = mean(shares);
    return shares.map((share, at) => area + ((share - area) * labels.length) / totals[labels[at]]);
  },

  labelTargets: (truth, width) =>
    targetsOf(truth).map((value, at) => (truth.labels[Math.floor(at / width)] ? Number.NaN : value)),
};
