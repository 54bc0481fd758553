import { appendFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { threadId } from 'node:worker_threads';
import { z } from 'zod';
import { InputError } from '../../src/base/errors.ts';
import { Blobs, blobName } from '../../src/trials/blobs.ts';

/** Multiplies a shared vector by each trial's number. Whoever loads or runs it says so in the file `log`. */
export const scaling = {
  name: 'scaling',
  module: import.meta.url,
  setting: z.strictObject({ vector: blobName, log: z.string(), pause: z.number() }),
  trial: z.strictObject({ factor: z.number(), extra: blobName.optional() }),
  row: z.strictObject({ sum: z.number(), scaled: blobName }),
  load(setting, { blobs, threads }) {
    appendFileSync(setting.log, `load ${process.pid} ${threadId} ${threads}\n`);
    return { ...setting, values: new Float32Array(blobs.get(setting.vector).buffer) };
  },
  async run({ values, log, pause }, { factor, extra }, { blobs }) {
    if (factor < 0) throw new InputError(`the factor ${factor} is negative`);
    appendFileSync(log, `run ${process.pid} ${threadId} ${factor}\n`);
    await setTimeout(pause);
    const scaled = values.map((value) => value * factor + (extra ? blobs.get(extra)[0] : 0));
    return { sum: scaled.reduce((sum, value) => sum + value), scaled: blobs.put(scaled) };
  },
};

export function campaignOf(log, count, pause = 0) {
  const blobs = new Blobs();
  const vector = blobs.put(new Float32Array([9, 1, 2, 3]).subarray(1));
  const extra = blobs.put(Uint8Array.of(100));
  const trials = Array.from({ length: count }, (_, factor) =>
    factor % 5 === 4 ? { factor, extra } : { factor },
  );
  return { setting: { vector, log, pause }, trials, blobs };
}

export const expectedSum = (factor) => 6 * factor + (factor % 5 === 4 ? 300 : 0);
