// Checks every point of a sweep against its data and model, and names each stage by content, so that points which
// begin alike are seen to.

import { digest } from '../../base/digest.ts';
import type { Progress } from '../../base/progress.ts';
import { atPoint } from '../../base/sweep.ts';
import { digestOf, digestOfAll } from '../../data/selections.ts';
import type { Blobs } from '../../trials/blobs.ts';
import { checkStages } from '../check-stages.ts';
import type { Recipe } from '../recipe.ts';
import { stageKey } from '../stage-key.ts';
import { type Start, type StartOptions, startRecipe } from '../start.ts';
import type { Teacher } from '../teachers.ts';
import type { Point } from './points.ts';
import { SampleBank } from './sample-bank.ts';
import { type SentStart, sendStart, sendTeacher } from './sending.ts';

export interface Planned extends Point {
  /** Its place among the sweep's points. */
  index: number;
  start: SentStart;
  /** The digest of its validation samples. */
  heldOut: string;
  teachers: ReturnType<typeof sendTeacher>[];
  /** One for each stage, and a last one for the file. */
  keys: string[];
}

/** The indices of the points, grouped by all that their start depends on. */
function byStart(points: readonly Point[]): number[][] {
  const groups = new Map<string, number[]>();
  for (const [index, { recipe }] of points.entries()) {
    const key = JSON.stringify({ ...(recipe.file.get() as object), stages: null, pack: null, sweep: null });
    groups.set(key, [...(groups.get(key) ?? []), index]);
  }
  return [...groups.values()];
}

/** Goes by what the samples are, since where the bank keeps them depends on the other points. */
function startKey(seed: number, { data, test }: Start, sent: SentStart): string {
  const samples = {
    train: digestOfAll(data.train),
    validation: digestOf(data.validation),
    test: digestOf(test),
  };
  return digest(
    JSON.stringify({ ...sent, ...samples, calibration: seed, device: undefined, split: undefined }),
  );
}

function keysOf(
  recipe: Recipe,
  first: string,
  teachers: readonly (Teacher | undefined)[],
  { device }: Start,
): string[] {
  const keys = [first];
  for (const [index, teacher] of teachers.entries())
    keys.push(stageKey(keys[index], recipe, index, teacher, device));
  return [
    ...keys.slice(1),
    digest(keys[teachers.length], JSON.stringify([recipe.pack, device, recipe.firmware])),
  ];
}

function withoutRepeats(progress: Progress): Progress {
  const noted = new Set<string>();
  return {
    note(message) {
      if (!noted.has(message)) progress.note(message);
      noted.add(message);
    },
    start: (label, total) => progress.start(label, total),
  };
}

/** Points with the same start come out next to each other. */
export async function planSweep(
  points: readonly Point[],
  blobs: Blobs,
  options: StartOptions,
): Promise<Planned[]> {
  const bank = new SampleBank(blobs);
  const progress = withoutRepeats(options.progress);
  const planned: Planned[] = [];
  for (const group of byStart(points)) {
    let point = points[group[0]];
    try {
      const start = await startRecipe(point.recipe, { ...options, progress });
      const sent = sendStart(start, blobs, bank);
      const heldOut = digestOf(start.data.validation);
      const first = startKey(point.recipe.seed, start, sent);
      for (const index of group) {
        point = points[index];
        const teachers = await checkStages(point.recipe, start, progress);
        const keys = keysOf(point.recipe, first, teachers, start);
        planned.push({
          ...point,
          index,
          start: sent,
          heldOut,
          keys,
          teachers: teachers.map((teacher) => sendTeacher(teacher, blobs)),
        });
      }
    } catch (error) {
      throw atPoint(point.name, error);
    }
  }
  return planned;
}
