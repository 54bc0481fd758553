// How firmly `error-mask` or `xor` has bound a file to one chip. Every figure is a packed file's, in the engine.

import { accuracyOn } from '../../backends/network.ts';
import { sum } from '../../base/lists.ts';
import { formatPercent } from '../../base/numbers.ts';
import { streamKey } from '../../base/random.ts';
import type { LoadedSamples } from '../../base/samples.ts';
import type { Device } from '../../device/device.ts';
import { FAULT_KINDS } from '../../device/memory/fault-kinds.ts';
import { fileOnDevice } from '../../model/on-device.ts';
import { openPress, type PressFile } from '../../model/open.ts';
import { type PackOptions, packModel } from '../../model/packing.ts';
import { codedLayers } from '../../train/constraints/coded.ts';
import { learntAddresses, withoutFaults } from '../../train/constraints/fault-training.ts';
import { adoptWeights } from '../../train/constraints/lowering.ts';
import { cloneModel, type Model } from '../../train/constraints/model.ts';
import { withFreshStatistics } from '../../train/constraints/norm-statistics.ts';

const OTHER_CHIPS = 3;
const KEPT_IF_UNBOUND = 0.9;
const DRIFTS = [0.01, 0.05, 0.15];

export interface Binding {
  ownDevice: number;
  /** The mean over some other chips of the same kind. */
  otherDevice: number;
  errorFree: number;
  /** On the own chip, once this share of its faulty cells has moved. */
  drift: { share: number; accuracy: number }[];
  /** What a copy regains on error-free memory by measuring its batch norms afresh. Absent without any. */
  reestimated?: number;
  /** The model from before `error-mask`, in the same words. Absent if training started with that stage. */
  ordinary?: { errorFree: number; ownDevice: number };
}

interface Bound {
  shipped: PressFile;
  model: Model;
  /** The trained model that `error-mask` started from. */
  earlier?: Model;
  device: Device;
  pack: PackOptions;
  calibration: LoadedSamples;
  test: LoadedSamples;
}

export function isBound(model: Model): boolean {
  return learntAddresses(model).size > 0;
}

/** A warning, if the file keeps most of its score away from its chip. */
export function weakBinding({ ownDevice, otherDevice, errorFree }: Binding): string | undefined {
  if (Math.max(otherDevice, errorFree) < KEPT_IF_UNBOUND * ownDevice) return undefined;
  const [own, other, clean] = [ownDevice, otherDevice, errorFree].map((score) => formatPercent(score));
  return `Warning: the file is not bound to its chip: it scores ${own} there, ${other} on other chips and ${clean} on error-free memory. A higher fault rate binds more firmly.`;
}

function drifted(device: Device, drift: number): Device | undefined {
  const all = [device.memory ?? []].flat();
  const moving = all.filter(({ kind }) => FAULT_KINDS[kind].options.includes('drift'));
  if (moving.length === 0) return undefined;
  return {
    ...device,
    memory: all.map((faults) => (moving.includes(faults) ? { ...faults, drift } : faults)),
  };
}

/** The earlier model, with the words that `error-mask` gave to those of its tensors that had none. */
function inSameWords(earlier: Model, model: Model): Model {
  const quantizers = (of: Model): Model['constraints'] =>
    of.constraints.filter(({ role, site }) => role === 'quantizer' && site === 'weights');
  const had = new Set(quantizers(earlier).map(({ layer }) => layer));
  const gained = quantizers(model).filter(({ layer }) => !had.has(layer));
  return cloneModel({ ...earlier, constraints: [...withoutFaults(earlier).constraints, ...gained] });
}

/** The model with the weights that its file holds, which for bound XOR codes are not those that the chip reads. */
function asCopied(model: Model, { graph }: PressFile): Model {
  const copy = cloneModel(withoutFaults(model));
  for (const { name, weights } of graph.layers)
    if (weights && codedLayers(model).has(name)) adoptWeights(copy, name, weights.values);
  return copy;
}

export function measureBinding(bound: Bound, known: Pick<Binding, 'ownDevice' | 'errorFree'>): Binding {
  const { shipped, model, earlier, device, pack, calibration, test } = bound;
  const accuracy = (file: PressFile, on?: Device): number =>
    accuracyOn(on ? fileOnDevice(file, on) : file.network, test);
  const packed = (other: Model): PressFile =>
    openPress(
      shipped.name,
      packModel(other, { ...pack, names: true, layerNames: true, format: 'fixed' }, calibration),
    );

  const others = Array.from({ length: OTHER_CHIPS }, (_, chip) =>
    accuracy(shipped, { ...device, seed: streamKey(device.seed, 'other chip', chip) }),
  );
  const drift = DRIFTS.flatMap((share) => {
    const moved = drifted(device, share);
    return moved ? { share, accuracy: accuracy(shipped, moved) } : [];
  });
  const copy = withFreshStatistics(asCopied(model, shipped), calibration);
  const ordinary = earlier && packed(inSameWords(earlier, model));
  return {
    ...known,
    otherDevice: sum(others) / OTHER_CHIPS,
    drift,
    reestimated: copy && accuracy(packed(copy)),
    ordinary: ordinary && { errorFree: accuracy(ordinary), ownDevice: accuracy(ordinary, device) },
  };
}
