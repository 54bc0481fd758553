// One trial: a model on a device, scored on some samples.

import { z } from 'zod';
import { engineOnDevice, placeLayers } from '../../backends/engine/fault-injection.ts';
import { IntegerEngine } from '../../backends/engine/integer-engine.ts';
import { Resumable } from '../../backends/engine/resumable.ts';
import { outputsOf } from '../../backends/network.ts';
import { InputError } from '../../base/errors.ts';
import type { LoadedSamples, Truth } from '../../base/samples.ts';
import { sizeOf } from '../../base/shape.ts';
import { countAgreeing, meritOf } from '../../data/tasks/tasks.ts';
import { errorsOf } from '../../device/array/outcome.ts';
import { ERROR_KINDS, Tally } from '../../device/array/tally.ts';
import { combine, type Device, deviceSchema, effectsOf } from '../../device/device.ts';
import { type Effects, type Layer, SITES } from '../../device/part.ts';
import type { Input } from '../../graph/graph.ts';
import { setThreads } from '../../kernels/native.ts';
import { type ModelFile, openPress } from '../../model/open.ts';
import { readCheckpoint } from '../../train/checkpoint.ts';
import { modelOnDevice } from '../../train/constraints/float-device.ts';
import { saveModel } from '../../train/constraints/model.ts';
import { encodeTree } from '../../train/safetensors.ts';
import { type Blobs, blobName } from '../../trials/blobs.ts';
import type { TrialKind } from '../../trials/kind.ts';

const count = z.int().min(0);

export const subjectSchema = z.strictObject({
  kind: z.enum(['press', 'float']),
  file: blobName,
  pixels: z.boolean(),
  values: blobName,
  labels: blobName,
  targets: blobName.optional(),
  task: z.string().optional(),
});

/** `base` is a device that every trial's own comes on top of. */
const settingSchema = z.strictObject({ subjects: z.array(subjectSchema), base: deviceSchema.optional() });
const trialSchema = z.strictObject({ subject: count, device: deviceSchema });
/** `correct` is the score times the number of samples, and `usual` the same without the trial's device. */
const rowSchema = z.strictObject({
  correct: z.number(),
  usual: z.number(),
  changed: count,
  faults: count,
  errors: z.record(z.enum(ERROR_KINDS), count).optional(),
});

type Subject = z.output<typeof subjectSchema>;
type DeviceSetting = z.output<typeof settingSchema>;
export type DeviceTrial = z.output<typeof trialSchema>;
export type Score = z.output<typeof rowSchema>;

/** A model and its samples, in the form in which they travel. */
export function subjectOf(
  file: ModelFile,
  { values, labels, targets, task }: LoadedSamples,
  blobs: Blobs,
): Subject {
  return {
    kind: file.kind,
    file: blobs.put(file.kind === 'press' ? file.content : encodeTree(saveModel(file.model))),
    pixels: values instanceof Uint8Array,
    values: blobs.put(values),
    labels: blobs.put(labels),
    ...(targets && { targets: blobs.put(targets) }),
    ...(task && { task }),
  };
}

export function receiveTargets(
  { targets, task }: { targets?: string; task?: string },
  blobs: Blobs,
): Omit<Truth, 'labels'> {
  return { ...(targets && { targets: new Float32Array(blobs.get(targets).buffer) }), ...(task && { task }) };
}

export function samplesOf(subject: Subject, { shape }: Input, blobs: Blobs): LoadedSamples {
  const [bytes, labels] = [blobs.get(subject.values), blobs.get(subject.labels)];
  if (labels.length % 4 !== 0 || bytes.length !== (labels.length * sizeOf(shape)) / (subject.pixels ? 4 : 1))
    throw new InputError('the samples do not fit the model');
  const values = subject.pixels ? bytes : new Float32Array(bytes.buffer);
  return { shape, values, labels: new Int32Array(labels.buffer), ...receiveTargets(subject, blobs) };
}

interface Runner {
  samples: LoadedSamples;
  run(effectsOn: (layer: Layer) => Effects): Float32Array;
}

function runnerOf(subject: Subject, blobs: Blobs): Runner {
  if (subject.kind === 'float') {
    const { model } = readCheckpoint('the model', blobs.get(subject.file));
    const samples = samplesOf(subject, model.graph.input, blobs);
    return {
      samples,
      run: (effectsOn) => outputsOf(modelOnDevice(model, effectsOn), samples),
    };
  }
  const { graph } = openPress('the model', blobs.get(subject.file));
  const [plain, layers, samples] = [
    new IntegerEngine(graph),
    placeLayers(graph),
    samplesOf(subject, graph.input, blobs),
  ];
  const resumable = new Resumable(plain, samples);
  return {
    samples,
    run: (effectsOn) => resumable.outputs(engineOnDevice(plain, layers, effectsOn)),
  };
}

function counting(effects: Effects, onFault: () => void): Effects {
  const counted = { ...effects };
  for (const site of SITES) {
    const faults = effects[site];
    if (!faults) continue;
    counted[site] = (region, visit, sample) =>
      faults(
        region,
        (cell, fault) => {
          onFault();
          visit(cell, fault);
        },
        sample,
      );
  }
  return counted;
}

function scorerOf({ samples, run }: Runner, base?: Device): (device: Device) => Score {
  const before = run((layer) => (base ? effectsOf(base, layer) : {}));
  const usual = meritOf(before, samples);
  return (device) => {
    let faults = 0;
    const tally = new Tally();
    // A chip has one array, so a trial's array holds the faults of the base's too.
    const below = base && device.array ? { ...base, array: undefined } : base;
    const own = (layer: Layer): Effects => counting(effectsOf(device, { ...layer, tally }), () => faults++);
    const outputs = run((layer) => combine(below ? effectsOf(below, layer) : {}, own(layer)));
    const changed = samples.labels.length - countAgreeing(before, outputs, samples);
    const errors = device.array && { errors: errorsOf([{ tally }]) };
    return {
      correct: meritOf(outputs, samples),
      usual,
      changed,
      faults: faults + tally.corrupted,
      ...errors,
    };
  };
}

export const deviceTrials: TrialKind<DeviceSetting, DeviceTrial, Score, (trial: DeviceTrial) => Score> = {
  name: 'device',
  module: import.meta.url,
  setting: settingSchema,
  trial: trialSchema,
  row: rowSchema,

  // Trials come model by model, so only one model's activations are kept at a time.
  load({ subjects, base }, { blobs, threads }) {
    setThreads(threads);
    let current: { subject: number; score: (device: Device) => Score } | undefined;
    return ({ subject, device }) => {
      if (subject >= subjects.length) throw new InputError(`there is no model number ${subject}`);
      if (current?.subject !== subject)
        current = { subject, score: scorerOf(runnerOf(subjects[subject], blobs), base) };
      return current.score(device);
    };
  },

  run: (score, trial) => score(trial),
};
