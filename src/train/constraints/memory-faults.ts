// A device's faulty cells in the forward pass: those of one chip, or of another chip at every step.
import { streamKey } from '../../base/random.ts';
import { type Device, effectsOf } from '../../device/device.ts';
import type { Effects, Layer } from '../../device/part.ts';
import { affine } from '../../kernels/channels.ts';
import { integerRange } from '../../program/tensor.ts';
import type { Behaviour, ConstraintKind, NumberFormat } from './constraint.ts';
import { corruptActivations, weightFaults } from './faulty-reals.ts';

const [ONE, ZERO] = [Float32Array.of(1), Float32Array.of(0)];

/** A layer on the chips that it trains for. */
export interface OnChips {
  device: Device;
  layer: Layer & { outputs: number };
  /** Each training step's chip is drawn from it. Evaluation, and training without it, use the device's own seed. */
  chips?: number;
  /** False leaves out the faults in stored streams, which are protected or fitted to them. */
  stored?: boolean;
  /** Whether the memory's rate is a stage's choice, which then stands in for that of the recipe's device. */
  choseRate?: boolean;
}

export interface MemoryFaultsState extends OnChips {
  /** That of the quantizer before it. */
  format: Omit<NumberFormat, 'codebook'> & { entries?: number[] };
}

export function effectsAt({ device, layer, chips, stored = true }: OnChips, step?: number): Effects {
  const isOwn = chips === undefined || step === undefined;
  const effects = effectsOf(isOwn ? device : { ...device, seed: streamKey(chips, 'chip', step) }, layer);
  return stored ? effects : { ...effects, stored: undefined };
}

function onWeights(state: MemoryFaultsState, format: NumberFormat): Behaviour['apply'] {
  let own: ((weights: Float32Array) => void) | undefined;
  return (values, out, step) => {
    if (out !== values) out.set(values);
    if (state.chips !== undefined && step !== undefined) {
      weightFaults(format, out.length, effectsAt(state, step))(out);
      return;
    }
    own ??= weightFaults(format, out.length, effectsAt(state));
    own(out);
  };
}

function onActivations(state: MemoryFaultsState, format: NumberFormat): Behaviour['apply'] {
  const { outputs } = state.layer;
  return (values, out, step) => {
    if (out !== values) out.set(values);
    const { activations } = effectsAt(state, step);
    if (activations)
      corruptActivations(out, format, outputs, activations, ((step ?? 0) * out.length) / outputs);
  };
}

export const memoryFaults: ConstraintKind<MemoryFaultsState> = {
  name: 'memory-faults',
  role: 'device',
  behaviour(state, site) {
    const { entries, ...rest } = state.format;
    const format = { ...rest, codebook: entries && Int32Array.from(entries) };
    return {
      apply: site === 'weights' ? onWeights(state, format) : onActivations(state, format),
      afterUpdate: site === 'weights' ? (weights) => weights && keepInRange(weights, format) : undefined,
    };
  },
};

/** A stuck cell pushes its weight one way for ever, and the weight must be able to come back. */
function keepInRange(weights: Float32Array, format: NumberFormat): void {
  const { codebook, scales } = format;
  const [low, high] = codebook ? [codebook[0], codebook[codebook.length - 1]] : integerRange(format);
  const run = weights.length / scales.length;
  scales.forEach((scale, row) => {
    const part = weights.subarray(row * run, (row + 1) * run);
    affine(run, 1, part, ONE, ZERO, low * scale, high * scale, part);
  });
}
