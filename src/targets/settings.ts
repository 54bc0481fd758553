// The options of targets and the energy constants, from a file and from `--set`, and sweeps over them.
import { z } from 'zod';
import { InputError } from '../base/errors.ts';
import { mapping, nonNegative } from '../base/schema.ts';
import { type GridPoint, readGrid } from '../base/sweep.ts';
import { YamlFile } from '../base/yaml.ts';
import type { Constant, Prices } from './energy.ts';
import type { Clocked } from './target.ts';
import { CONSTANTS, TARGETS } from './targets.ts';

export interface SettingsOptions {
  /** The path of a YAML file, or what it would hold: options under each target's name, `energy` and `sweep`. */
  settings?: string | object;
  /** Changes to the settings, as in `systolic.rows=32`. */
  set?: readonly string[];
  /** More lists for the sweep, as in `systolic.rows=8,16,32`. */
  sweep?: readonly string[];
}

export interface Settings {
  energy: Prices;
  /** By target. */
  options: Record<string, Clocked>;
}

export type SettingsPoint = GridPoint & Settings;

const energySchema = mapping(
  Object.fromEntries(CONSTANTS.map(({ name }) => [name, nonNegative.optional()])),
  'energy constant',
);

const settingsSchema: z.ZodType<Settings> = mapping({
  ...Object.fromEntries(TARGETS.map(({ name, options }) => [name, options.prefault({})])),
  energy: energySchema.prefault({}),
  /** Checked by `readGrid`. */
  sweep: z.unknown().optional(),
}).transform(({ energy, sweep: _, ...options }) => ({ energy, options }));

function sweepAssignment(text: string): string {
  const [, keys, values] = /^([^=]+)=\[?(.+?)\]?$/s.exec(text) ?? [];
  if (!keys) throw new InputError(`--sweep ${text}: expected target.option=first,second`);
  return `sweep.${keys}=[${values}]`;
}

export function readSettings({
  settings = {},
  set = [],
  sweep = [],
}: SettingsOptions): Settings & { points?: SettingsPoint[] } {
  const file =
    typeof settings === 'string'
      ? new YamlFile(settings)
      : new YamlFile('settings', JSON.stringify(settings));
  for (const assignment of [...set, ...sweep.map(sweepAssignment)]) file.set(assignment);
  const written = file.read(settingsSchema);
  if ((file.get(['sweep']) ?? null) === null) return written;
  return { ...written, points: readGrid(file, (variant) => variant.read(settingsSchema)).points };
}

/** The energy table as the user has changed it. */
export function constantsWith(prices: Prices): Constant[] {
  return CONSTANTS.map((constant) => {
    const picojoules = prices[constant.name];
    return picojoules === undefined
      ? constant
      : { ...constant, picojoules, nanometres: null, source: 'the settings' };
  });
}
