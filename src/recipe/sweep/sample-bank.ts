// Samples as blobs. Each seed splits the same data its own way, so a sample is stored once and splits point to it.

import { createHash } from 'node:crypto';
import { z } from 'zod';
import { InputError } from '../../base/errors.ts';
import type { LoadedSamples } from '../../base/samples.ts';
import { sizeOf } from '../../base/shape.ts';
import { receiveTargets } from '../../reliability/faults/trial.ts';
import { type Blobs, blobName } from '../../trials/blobs.ts';

const extent = z.int().min(1);

export const sentSamples = z.strictObject({
  shape: z.tuple([extent, extent, extent]),
  floats: z.boolean(),
  stores: z.array(blobName),
  /** Two int32 for each sample: which store, and which sample in it. */
  places: blobName,
  labels: blobName,
  targets: blobName.optional(),
  task: z.string().optional(),
});

type SentSamples = z.output<typeof sentSamples>;

interface SampleLocation {
  store: { name: string };
  index: number;
}

export class SampleBank {
  private readonly blobs: Blobs;
  /** By the digest of a sample. */
  private readonly places = new Map<string, SampleLocation>();

  constructor(blobs: Blobs) {
    this.blobs = blobs;
  }

  send({ shape, values, labels, targets, task }: LoadedSamples): SentSamples {
    const bytes = new Uint8Array(values.buffer, values.byteOffset, values.byteLength);
    const size = sizeOf(shape) * values.BYTES_PER_ELEMENT;
    const store = { name: '' };
    const fresh: Uint8Array[] = [];
    const places = Array.from(labels, (_, sample) => {
      const row = bytes.subarray(sample * size, (sample + 1) * size);
      const digest = createHash('sha256').update(row).digest('base64');
      const place = this.places.get(digest) ?? { store, index: fresh.push(row) - 1 };
      this.places.set(digest, place);
      return place;
    });
    store.name = this.blobs.put(Buffer.concat(fresh));
    const stores = [...new Set(places.map((place) => place.store.name))];
    return {
      shape: [...shape],
      floats: values instanceof Float32Array,
      stores,
      places: this.blobs.put(
        Int32Array.from(places.flatMap((place) => [stores.indexOf(place.store.name), place.index])),
      ),
      labels: this.blobs.put(labels),
      ...(targets && { targets: this.blobs.put(targets) }),
      ...(task && { task }),
    };
  }
}

export function receiveSamples({ shape, floats, ...names }: SentSamples, blobs: Blobs): LoadedSamples {
  const [places, labels] = [names.places, names.labels].map((name) => new Int32Array(blobs.get(name).buffer));
  const stores = names.stores.map((name) => blobs.get(name));
  const size = sizeOf(shape) * (floats ? Float32Array.BYTES_PER_ELEMENT : 1);
  const rows = Array.from(labels, (_, sample) => {
    const start = places[2 * sample + 1] * size;
    const row = stores[places[2 * sample]]?.subarray(start, start + size);
    if (row?.length !== size) throw new InputError('the samples that were sent do not fit their shape');
    return row;
  });
  const bytes = new Uint8Array(rows.length * size);
  for (const [sample, row] of rows.entries()) bytes.set(row, sample * size);
  return {
    shape,
    labels,
    values: floats ? new Float32Array(bytes.buffer) : bytes,
    ...receiveTargets(names, blobs),
  };
}
