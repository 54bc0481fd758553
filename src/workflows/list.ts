import { NAMED_SETS } from '../data/load.ts';
import { namedMultipliers } from '../device/multipliers/names.ts';
import { bundledDevices } from '../device/read.ts';
import { CODECS } from '../format/codecs/codecs.ts';
import { ZOO } from '../graph/zoo.ts';
import { bundledRecipes } from '../recipe/recipe.ts';
import { STAGES } from '../recipe/stages.ts';
import { TARGETS } from '../targets/targets.ts';

interface Entry {
  name: string;
  description: string;
}

export type ListResult = Record<
  'recipes' | 'stages' | 'models' | 'datasets' | 'formats' | 'devices' | 'multipliers' | 'targets',
  Entry[]
>;

function entries(items: readonly Entry[]): Entry[] {
  return items.map(({ name, description }) => ({ name, description }));
}

/** Everything that can be asked for by name. */
export async function list(): Promise<ListResult> {
  return {
    recipes: bundledRecipes(),
    stages: entries(STAGES),
    models: entries(ZOO),
    datasets: entries(NAMED_SETS),
    formats: entries(CODECS),
    devices: bundledDevices(),
    multipliers: namedMultipliers(),
    targets: entries(TARGETS),
  };
}
