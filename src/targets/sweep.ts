// Ranks the designs of a sweep for one model.
import { demand } from '../base/errors.ts';
import { atPoint, pointName } from '../base/sweep.ts';
import { runTarget } from './results.ts';
import type { Settings, SettingsPoint } from './settings.ts';
import type { Target, Workload } from './target.ts';
import type { Design } from './wording.ts';

const product = (a: number | null, b: number | null): number | null =>
  a === null || b === null ? null : a * b;

/** Less is better. */
export const RANKINGS = [
  { name: 'cycles', score: (design: Design) => design.cycles },
  { name: 'time', score: (design: Design) => design.seconds },
  { name: 'energy', score: (design: Design) => design.joules },
  { name: 'energy-delay', score: (design: Design) => product(design.joules, design.seconds) },
] as const;

export type Ranking = (typeof RANKINGS)[number];

export interface DesignSweep {
  rank: Ranking['name'];
  /** The best first. Those for which the figure is unknown come last. */
  designs: Design[];
}

interface PlannedDesign extends Pick<Design, 'name' | 'values'> {
  target: Target;
  settings: Settings;
}

/** Each target once for each combination of the keys that bear on it. */
export function planDesigns(targets: readonly Target[], points: readonly SettingsPoint[]): PlannedDesign[] {
  const planned = targets.flatMap((target) => {
    const designs = points.map((settings): [string, PlannedDesign] => {
      const own = Object.entries(settings.values).filter(([keys]) =>
        [target.name, 'energy'].includes(keys.split('.')[0]),
      );
      const values = Object.fromEntries(own);
      const name = pointName(values, Object.keys(values));
      return [name, { name, values, target, settings }];
    });
    return [...new Map(designs).values()];
  });
  const varies = ({ values }: Pick<Design, 'values'>): boolean => Object.keys(values).length > 0;
  const names = targets.map(({ name }) => name).join(', ');
  demand(planned.some(varies) || !points.some(varies), `the sweep changes no option of ${names}`);
  return planned;
}

export async function rankDesigns(
  planned: readonly PlannedDesign[],
  workload: Workload,
  ranking: Ranking,
): Promise<DesignSweep> {
  const designs: Design[] = [];
  const task = workload.progress.start('designs', planned.length);
  for (const { name, values, target, settings } of planned) {
    const priced = { ...workload, prices: settings.energy };
    const result = await runTarget(target, priced, settings.options[target.name]).catch((error) => {
      task.finish();
      throw atPoint(name, error);
    });
    const { cycles, seconds, joules, utilisation, traffic } = result;
    designs.push({ target: target.name, name, values, cycles, seconds, joules, utilisation, traffic });
    task.update(designs.length);
  }
  task.finish();
  if (designs.every((design) => ranking.score(design) === null))
    workload.progress.note(
      `Warning: the designs are not ranked by ${ranking.name}, which is unknown for all of them.`,
    );
  const by = (score: Ranking['score']) => (a: Design, b: Design) =>
    (score(a) ?? Number.MAX_VALUE) - (score(b) ?? Number.MAX_VALUE);
  return { rank: ranking.name, designs: designs.sort(by(({ joules }) => joules)).sort(by(ranking.score)) };
}
