// Runs a recipe that has a `sweep` key: every point's first stage, then every second stage, and so on to the
// files. Points that are alike up to a stage make one trial of it.

import { join } from 'node:path';
import { digest } from '../base/digest.ts';
import { InputError } from '../base/errors.ts';
import { writeWhole } from '../base/files.ts';
import { withFolderLock } from '../base/lock.ts';
import type { YamlFile } from '../base/yaml.ts';
import { openPress } from '../model/open.ts';
import { writeDeviceBeside } from '../recipe/results/device-file.ts';
import { noteDivergence } from '../recipe/results/ship.ts';
import { type Planned, planSweep } from '../recipe/sweep/plan.ts';
import { readSweep } from '../recipe/sweep/points.ts';
import { receiveModel, type SentOutcome, sendRecipe } from '../recipe/sweep/sending.ts';
import { type SweepPoint, type SweepTable, sweepTable } from '../recipe/sweep/table.ts';
import {
  type OrProblem,
  type SweepSetting,
  type SweepStep,
  sweepFile,
  sweepStage,
} from '../recipe/sweep/trials.ts';
import { Blobs } from '../trials/blobs.ts';
import type { TrialKind } from '../trials/kind.ts';
import { runTrials, type TrialOptions } from '../trials/runner.ts';
import { parseShard, type Shard } from '../trials/shard.ts';
import { begin } from './options.ts';
import { planReport } from './reports/reporting.ts';
import { reportSweep } from './reports/sweep.ts';
import type { RunOptions, RunResult } from './run.ts';
import { writeRunFiles } from './run-files.ts';

type Options = RunOptions & TrialOptions;

interface Course extends Planned {
  outcomes: SentOutcome[];
  problem?: string;
}

/** Neighbours share the most stages, so a shard takes a run of points. */
function pointsOf(shard: Shard | undefined, points: readonly Planned[]): Planned[] {
  const { index, count } = shard ?? { index: 0, count: 1 };
  if (count > points.length)
    throw new InputError(`the sweep has ${points.length} points, too few for ${count} shards`);
  const [from, to] = [index, index + 1].map((edge) => Math.floor((edge * points.length) / count));
  return points.slice(from, to).sort((a, b) => a.index - b.index);
}

function nextSteps(courses: readonly Course[]): SweepStep[] {
  const keyOf = ({ keys, outcomes }: Course): string => keys[outcomes.length];
  const sharers = new Map<string, number>();
  for (const course of courses) sharers.set(keyOf(course), (sharers.get(keyOf(course)) ?? 0) + 1);
  return courses.map((course) => ({
    key: keyOf(course),
    label: sharers.get(keyOf(course)) === 1 ? course.name : `shared by ${sharers.get(keyOf(course))} points`,
    recipe: sendRecipe(course.recipe),
    start: course.start,
    teachers: course.teachers.slice(0, course.outcomes.length + 1),
    earlier: [...course.outcomes],
  }));
}

function fileName({ index, name }: Planned, count: number): string {
  const number = String(index + 1).padStart(String(count).length, '0');
  return `${`${number}-${name}`
    .replace(/[^\w.]+/g, '-')
    .slice(0, 100)
    .replace(/-$/, '')}.press`;
}

class Sweep {
  private readonly courses: Course[];
  private readonly blobs: Blobs;
  private readonly out: string;
  private readonly options: Options;

  constructor(points: readonly Planned[], blobs: Blobs, out: string, options: Options) {
    this.courses = points.map((point) => ({ ...point, outcomes: [] }));
    this.blobs = blobs;
    this.out = out;
    this.options = options;
  }

  get failed(): SweepTable['failed'] {
    return this.courses.flatMap(({ name, values, problem }) => (problem ? [{ name, values, problem }] : []));
  }

  async train(): Promise<void> {
    for (let stage = 1; ; stage++) {
      const going = this.courses.filter(({ problem, recipe }) => !problem && recipe.stages.length >= stage);
      if (going.length === 0) return;
      for (const { course, row, recalled } of await this.advance(sweepStage, going, `stage ${stage}`))
        course.outcomes.push(recalled ? { ...row, record: { ...row.record, reused: true } } : row);
    }
  }

  /** `count` is the number of points in all shards. */
  async ship(
    count: number,
  ): Promise<{ course: Course; content: Uint8Array; device?: string; point: SweepPoint }[]> {
    const going = this.courses.filter(({ problem }) => !problem);
    return (await this.advance(sweepFile, going, 'files')).map(({ course, row }) => {
      const [file, content] = [
        join(this.out, 'points', fileName(course, count)),
        this.blobs.get(row.content),
      ];
      writeWhole(file, content);
      // The file's trial may be one that an earlier run recorded, or another point's.
      const stages = row.measures.stages.map((stage, at) => ({ ...stage, ...course.outcomes[at].record }));
      const { name, values } = course;
      const deviceFile = writeDeviceBeside(file, row.device);
      const point = { name, values, file, deviceFile, ...row.measures, stages };
      return { course, content, device: row.device, point };
    });
  }

  /** Takes each point one step further, and gives those that did not fail. */
  private async advance<Result extends object, Loaded>(
    kind: TrialKind<SweepSetting, SweepStep, OrProblem<Result>, Loaded>,
    courses: readonly Course[],
    label: string,
  ): Promise<{ course: Course; row: Result; recalled?: true }[]> {
    const { backend, threads, progress, redis, journal } = this.options;
    const finished = await runTrials(
      kind,
      {
        setting: { backend },
        trials: nextSteps(courses),
        blobs: this.blobs,
        label,
        folder: join(this.out, 'stages'),
      },
      {
        threads,
        progress,
        redis,
        journal: typeof journal === 'string' ? journal : join(this.out, 'journal'),
      },
    );
    return finished.flatMap(({ row, recalled }, index) => {
      const course = courses[index];
      if (!('problem' in row)) return [{ course, row, recalled }];
      course.problem = row.problem;
      progress?.note(`${course.name} failed: ${row.problem}`);
      return [];
    });
  }
}

/** The usual fields describe the best point. A shard leaves the files at the top of `out` to the merge. */
export async function runSweep(
  recipeName: string | object,
  recipeFile: YamlFile,
  out: string,
  options: Options,
): Promise<RunResult & { sweep: SweepTable }> {
  const { progress } = begin(options);
  const shard = parseShard(options.shard);
  const { keys, points } = readSweep(recipeFile);
  const blobs = new Blobs();
  const planned = pointsOf(shard, await planSweep(points, blobs, { ...options, progress }));

  const perform = async (): Promise<RunResult & { sweep: SweepTable }> => {
    const report = planReport('run', [recipeName], options, shard ? undefined : join(out, 'report.html'));
    const sweep = new Sweep(planned, blobs, out, options);
    await sweep.train();
    const shipped = await sweep.ship(points.length);
    if (shipped.length === 0)
      throw new InputError(`every point of the sweep failed: ${sweep.failed[0].problem}`);
    const table = sweepTable(
      keys,
      shipped.map(({ point }) => point),
      sweep.failed,
    );
    const { course, content, device, point } = shipped[table.chosen];
    const { name: _name, values: _values, ...usual } = point;
    const result = {
      ...usual,
      file: shard ? usual.file : join(out, 'model.press'),
      split: course.start.split,
      sha256: digest(content),
      sweep: table,
    };
    noteDivergence(point, progress);
    if (shard)
      progress.note(`Shard ${options.shard} is done; the same command without --shard merges the shards.`);
    else {
      const model = receiveModel(course.outcomes.at(-1)?.model ?? course.start.model, blobs);
      result.deviceFile = writeDeviceBeside(result.file, device);
      writeRunFiles(out, result, content, { model, heldOut: course.heldOut, split: result.split });
    }
    await reportSweep(report, course.recipe, openPress(result.file, content), table);
    return result;
  };
  return withFolderLock(out, perform, shard?.name);
}
