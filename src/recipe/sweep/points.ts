// The points of a recipe's sweep.
import { type GridPoint, readGrid } from '../../base/sweep.ts';
import type { YamlFile } from '../../base/yaml.ts';
import { type Recipe, recipeFrom } from '../recipe.ts';

export interface Point extends GridPoint {
  recipe: Recipe;
}

/** Gives the key paths that vary, and every point with its recipe checked. */
export function readSweep(file: YamlFile): { keys: string[]; points: Point[] } {
  return readGrid(file, (variant) => ({ recipe: recipeFrom(variant) }));
}
