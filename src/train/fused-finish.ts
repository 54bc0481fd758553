// Bias, batch norm and clamp as one pass forward and at most two backward.
import { limitsOf, type PlannedBlock } from '../backends/float/blocks.ts';
import { channelAffine, type NormNode } from '../graph/blocks.ts';
import { tensorOf } from '../graph/graph.ts';
import { affine, affineGradient, channelMoments } from '../kernels/channels.ts';
import { buffers, type HostResult } from './host-backend.ts';
import { trackStatistics } from './operations.ts';

/** One block's values as a matrix of pixels by channels, with the kernels' long argument lists filled in. */
class ChannelPass {
  readonly rows: number;
  readonly channels: number;
  readonly zeros: Float32Array;
  readonly x: Float32Array;
  private readonly limits: [number, number];

  constructor(block: PlannedBlock, x: Float32Array) {
    this.channels = block.shape[2];
    this.rows = x.length / this.channels;
    this.zeros = new Float32Array(this.channels);
    this.x = x;
    this.limits = limitsOf(block.bounds);
  }

  each(value: (channel: number) => number): Float32Array {
    const values = new Float32Array(this.channels);
    for (let channel = 0; channel < this.channels; channel++) values[channel] = value(channel);
    return values;
  }

  forward(gain: Float32Array, bias: Float32Array, out: Float32Array): Float32Array {
    affine(this.rows, this.channels, this.x, gain, bias, ...this.limits, out);
    return out;
  }

  /** Gives each channel's sum of the passed gradient, plain and weighted by `x - center`. */
  backward(
    forward: [gain: Float32Array, bias: Float32Array],
    dy: Float32Array,
    center: Float32Array,
    dx?: Float32Array,
    throughStatistics: [slope: Float32Array, offset: Float32Array] = [this.zeros, this.zeros],
  ): [plain: Float64Array, weighted: Float64Array] {
    const sums = new Float64Array(2 * this.channels);
    affineGradient(
      this.rows,
      this.channels,
      this.x,
      ...forward,
      ...this.limits,
      dy,
      center,
      ...throughStatistics,
      sums,
      dx,
    );
    return [sums.subarray(0, this.channels), sums.subarray(this.channels)];
  }
}

/** Works in place where it can, since the output shows what the clamp cut off as well as the input does. */
function withoutNorm(block: PlannedBlock, pass: ChannelPass): HostResult {
  const { bias } = block.node.tensors;
  const ones = pass.each(() => 1);
  return {
    output: pass.forward(ones, bias ?? pass.zeros, block.form ? pass.x : buffers.take(pass.x.length)),
    gradients(dy) {
      const dx = buffers.takeOver(dy);
      const [sums] = pass.backward([ones, pass.zeros], dy, pass.zeros, dx);
      return bias ? [dx, new Float32Array(sums)] : [dx];
    },
  };
}

function withFrozenNorm(block: PlannedBlock, norm: NormNode, pass: ChannelPass): HostResult {
  const { bias } = block.node.tensors;
  const folded = channelAffine(block, pass.channels);
  const [gain, shift] = [new Float32Array(folded.gain), new Float32Array(folded.bias)];
  return {
    output: pass.forward(gain, shift, buffers.take(pass.x.length)),
    gradients(dy) {
      const dx = buffers.takeOver(dy);
      const center = pass.each((channel) => tensorOf(norm, 'mean')[channel] - (bias?.[channel] ?? 0));
      const [plain, weighted] = pass.backward([gain, shift], dy, center, dx);
      const dGamma = pass.each(
        (channel) => weighted[channel] / Math.sqrt(tensorOf(norm, 'variance')[channel] + norm.epsilon),
      );
      const dBias = bias ? [pass.each((channel) => gain[channel] * plain[channel])] : [];
      return [dx, ...dBias, dGamma, new Float32Array(plain)];
    },
  };
}

function batchStatistics(pass: ChannelPass): { mean: Float32Array; variance: Float32Array } {
  const { rows, channels, x } = pass;
  // Measuring from a value of the batch keeps a large mean from swamping a small variance.
  const origin = x.slice(0, channels);
  const sums = new Float64Array(2 * channels);
  channelMoments(rows, channels, x, origin, sums);
  return {
    mean: pass.each((channel) => origin[channel] + sums[channel] / rows),
    variance: pass.each((channel) =>
      Math.max(0, sums[channels + channel] / rows - (sums[channel] / rows) ** 2),
    ),
  };
}

/** The batch's mean cancels a bias, which so shows only in the running mean. */
function withLiveNorm(block: PlannedBlock, norm: NormNode, pass: ChannelPass): HostResult {
  const { bias } = block.node.tensors;
  const { mean, variance } = batchStatistics(pass);
  trackStatistics(
    norm,
    pass.each((channel) => mean[channel] + (bias?.[channel] ?? 0)),
    variance,
    pass.rows,
  );
  const deviation = pass.each((channel) => Math.sqrt(variance[channel] + norm.epsilon));
  const gain = pass.each((channel) => tensorOf(norm, 'gamma')[channel] / deviation[channel]);
  const shift = pass.each((channel) => tensorOf(norm, 'beta')[channel] - mean[channel] * gain[channel]);
  return {
    output: pass.forward(gain, shift, buffers.take(pass.x.length)),
    gradients(dy) {
      const [plain, weighted] = pass.backward([gain, shift], dy, mean);
      const slope = pass.each(
        (channel) => (-gain[channel] * weighted[channel]) / (deviation[channel] ** 2 * pass.rows),
      );
      const offset = pass.each((channel) => (-gain[channel] * plain[channel]) / pass.rows);
      const dx = buffers.takeOver(dy);
      pass.backward([gain, shift], dy, mean, dx, [slope, offset]);
      const dGamma = pass.each((channel) => weighted[channel] / deviation[channel]);
      return [dx, ...(bias ? [pass.each(() => 0)] : []), dGamma, new Float32Array(plain)];
    },
  };
}

/** The gradients are those of `x` and then of the bias, gamma and beta that the block has. */
export function fusedFinish(block: PlannedBlock, x: Float32Array): HostResult {
  const pass = new ChannelPass(block, x);
  if (!block.norm) return withoutNorm(block, pass);
  return (block.norm.frozen ? withFrozenNorm : withLiveNorm)(block, block.norm, pass);
}
