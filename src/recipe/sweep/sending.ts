// All that a point's stages work on, as values and blobs: a worker opens no file that a recipe names.

import { z } from 'zod';
import { inMemory, readRange } from '../../base/samples.ts';
import { YamlFile } from '../../base/yaml.ts';
import { deviceSchema } from '../../device/device.ts';
import { isPress } from '../../format/container.ts';
import { openPress } from '../../model/open.ts';
import { ownSplitSchema } from '../../model/own-split.ts';
import {
  type Model,
  networkOf,
  restoreModel,
  type SavedModel,
  saveModel,
} from '../../train/constraints/model.ts';
import { decodeTree, encodeTree } from '../../train/safetensors.ts';
import { type Blobs, blobName } from '../../trials/blobs.ts';
import type { Outcome, StageRecord } from '../outcome.ts';
import { type Recipe, recipeFrom } from '../recipe.ts';
import type { Pledge } from '../stage.ts';
import type { Start } from '../start.ts';
import type { Teacher } from '../teachers.ts';
import { receiveSamples, type SampleBank, sentSamples } from './sample-bank.ts';

function sendModel(model: Model, blobs: Blobs): string {
  return blobs.put(encodeTree(saveModel(model)));
}

export function receiveModel(name: string, blobs: Blobs): Model {
  return restoreModel(decodeTree(blobs.get(name)) as SavedModel);
}

export const sentStart = z.strictObject({
  model: blobName,
  train: sentSamples,
  validation: sentSamples,
  test: sentSamples,
  calibration: sentSamples,
  device: deviceSchema.optional(),
  split: ownSplitSchema,
});

export type SentStart = z.output<typeof sentStart>;

export function sendStart(start: Start, blobs: Blobs, bank: SampleBank): SentStart {
  const { model, origin: _, data, test, calibration, device, split, ...unsent } = start;
  // The compiler objects here when a Start gains something that has to travel too.
  unsent satisfies Record<string, never>;
  const [train, validation] = [bank.send(readRange(data.train)), bank.send(data.validation)];
  return {
    model: sendModel(model, blobs),
    train,
    validation,
    test: bank.send(test),
    calibration: bank.send(calibration),
    device,
    split,
  };
}

export function receiveStart(sent: SentStart, blobs: Blobs): Start {
  const [train, validation, test, calibration] = [
    sent.train,
    sent.validation,
    sent.test,
    sent.calibration,
  ].map((samples) => receiveSamples(samples, blobs));
  return {
    model: receiveModel(sent.model, blobs),
    data: { train: inMemory(train), validation },
    test,
    calibration,
    device: sent.device,
    split: sent.split,
  };
}

/** The keys of a recipe that its start does not already stand for. The receiver checks them as any recipe. */
export const sentRecipe = z.strictObject({
  seed: z.int(),
  stages: z.array(z.json()),
  pack: z.json(),
  firmware: z.json().optional(),
});

export function sendRecipe({ file, seed }: Recipe): z.output<typeof sentRecipe> {
  const [stages = [], pack, firmware] = ['stages', 'pack', 'firmware'].map(
    (key) => file.get([key]) ?? undefined,
  );
  return sentRecipe.parse({ seed, stages, pack: pack ?? {}, firmware });
}

export function receiveRecipe(sent: z.output<typeof sentRecipe>): Recipe {
  return recipeFrom(
    new YamlFile('the recipe that was sent', JSON.stringify({ ...sent, model: 'sent', data: 'sent' })),
  );
}

export const sentTeacher = z.union([z.null(), z.int().min(-1), blobName]);

/** A float teacher goes as its graph, since its file may have kept the weights in others. */
export function sendTeacher(
  teacher: number | { content: Uint8Array; model?: Model } | undefined,
  blobs: Blobs,
): z.output<typeof sentTeacher> {
  if (typeof teacher !== 'object') return teacher ?? null;
  return teacher.model ? sendModel(teacher.model, blobs) : blobs.put(teacher.content);
}

export function receiveTeacher(sent: z.output<typeof sentTeacher>, blobs: Blobs): Teacher | undefined {
  if (typeof sent !== 'string') return sent ?? undefined;
  const content = blobs.get(sent);
  const network = isPress(content)
    ? openPress('the teacher', content).network
    : networkOf(receiveModel(sent, blobs));
  return { network, content };
}

const stageRecord: z.ZodType<StageRecord> = z.looseObject({
  name: z.string(),
  seconds: z.number(),
  imagesPerSecond: z.number(),
  reused: z.boolean(),
});

export const sentOutcome = z.strictObject({
  model: blobName,
  record: stageRecord,
  pledge: blobName.optional(),
});

export type SentOutcome = z.output<typeof sentOutcome>;

export function sendOutcome({ model, record, pledge }: Outcome, blobs: Blobs): SentOutcome {
  return { model: sendModel(model, blobs), record, pledge: pledge && blobs.put(encodeTree(pledge)) };
}

export function receiveOutcome({ model, record, pledge }: SentOutcome, blobs: Blobs): Outcome {
  return {
    model: receiveModel(model, blobs),
    record,
    pledge: pledge === undefined ? undefined : (decodeTree(blobs.get(pledge)) as Pledge),
  };
}
