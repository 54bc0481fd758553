// The samples of a selection, in memory or left on the disk.

import { CHUNK_VALUES, inMemory, type LoadedSamples, type RawValues, type Samples } from '../base/samples.ts';
import { sizeOf } from '../base/shape.ts';
import { realTargets } from './labels.ts';
import { mostInMemory, OpenFile } from './open-file.ts';
import type { Part } from './source.ts';
import type { Selection } from './splits.ts';
import type { Task } from './tasks/task.ts';
import { idOf } from './tasks/tasks.ts';

function labelled({ part, labels, picks }: Selection, values: RawValues, task: Task): LoadedSamples {
  const hasTargets = task.name === 'regress' || task.name === 'multi-label';
  return {
    shape: part.shape,
    values,
    labels: picks.map((at) => labels[at]),
    ...(hasTargets && { targets: realTargets(part, picks) }),
    ...(task.name !== 'classify' && { task: idOf(task) }),
  };
}

export async function loadSelected(selection: Selection, task: Task): Promise<LoadedSamples> {
  return labelled(selection, await selection.part.read(selection.picks), task);
}

/** Decodes the samples once, into a scratch file. The result takes places in `picks`. */
async function decodeToDisk(part: Part, picks: Int32Array): Promise<(places: Int32Array) => RawValues> {
  const [file, size] = [OpenFile.scratch(), sizeOf(part.shape)];
  const step = Math.ceil((4 * CHUNK_VALUES) / size);
  const chunks: { start: number; width: number }[] = [];
  for (let first = 0, start = 0; first < picks.length; first += step) {
    const values = await part.read(picks.subarray(first, first + step));
    file.append(values);
    chunks.push({ start, width: values.BYTES_PER_ELEMENT });
    start += values.byteLength;
  }
  const Values = chunks.every(({ width }) => width === 1) ? Uint8Array : Float32Array;
  return (places) => {
    const values = new Values(places.length * size);
    places.forEach((place, at) => {
      const { start, width } = chunks[Math.floor(place / step)];
      const bytes = file.read(start + (place % step) * size * width, size * width);
      values.set(width === 1 ? bytes : new Float32Array(bytes.buffer), at * size);
    });
    return values;
  };
}

export async function openSelected(selection: Selection, task: Task): Promise<Samples> {
  const { part, picks } = selection;
  const isLarge = part.isEncoded && picks.length * sizeOf(part.shape) > mostInMemory();
  const decoded = isLarge ? await decodeToDisk(part, picks) : undefined;
  if (!decoded && !part.readFromDisk) return inMemory(await loadSelected(selection, task));
  const read = (places: Int32Array): LoadedSamples => {
    const chosen = places.map((place) => picks[place]);
    const values = decoded?.(places) ?? (part.readFromDisk?.(chosen) as RawValues);
    return labelled({ ...selection, picks: chosen }, values, task);
  };
  return { shape: part.shape, count: picks.length, read };
}
