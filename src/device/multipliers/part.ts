// The `multiplier` part of a device: one multiplier for all layers, or a list in which the last match wins.

import { z } from 'zod';
import { demand, InputError } from '../../base/errors.ts';
import { mapping, oneOf } from '../../base/schema.ts';
import type { KeyPath } from '../../base/yaml.ts';
import type { ProductTable } from '../../kernels/integer-multiplier.ts';
import { lastChoosing, layerPatterns, strayChoice } from '../layer-choice.ts';
import type { Complaint, DevicePart, Layer, Operands } from '../part.ts';
import { isWide } from './built-in.ts';
import type { Multiplier } from './multiplier.ts';
import { multiplierKeys, openMultiplier, packMultiplier, type WrittenMultiplier } from './open.ts';
import { wideSums } from './wide.ts';
import { misfit, type Wiring, wire } from './wiring.ts';

/** A search over two dozen multipliers, on layers of a few formats, makes no table twice. */
const MOST_KEPT_TABLES = 96;

const fields = mapping({
  ...multiplierKeys,
  table: multiplierKeys.table.optional(),
  candidates: z
    .array(z.union([multiplierKeys.table, mapping(multiplierKeys)]))
    .min(1)
    .optional(),
  weightOperand: oneOf('operand', ['a', 'b']).optional(),
  align: oneOf('alignment', ['top', 'bottom']).optional(),
  layers: layerPatterns,
})
  .refine(({ table, candidates }) => !table !== !candidates, { error: 'give either a table or candidates' })
  .refine(({ candidates, name, costs }) => !candidates || !(name ?? costs), {
    error: 'a name and costs belong to one of the candidates',
  });

const entrySchema = z.union([multiplierKeys.table, fields]);

export type MultiplierEntry = z.output<typeof fields>;
export type MultiplierSettings = z.output<typeof entrySchema> | z.output<typeof entrySchema>[];

function entriesOf(settings: MultiplierSettings | undefined): MultiplierEntry[] {
  return [settings ?? []].flat().map((entry) => (typeof entry === 'string' ? { table: entry } : entry));
}

export function entryFor(
  settings: MultiplierSettings | undefined,
  layer: string,
): MultiplierEntry | undefined {
  return lastChoosing(entriesOf(settings), layer);
}

export function hasCandidates(settings: MultiplierSettings | undefined): boolean {
  return entriesOf(settings).some(({ candidates }) => candidates);
}

export function candidatesOf({ candidates = [], signed }: MultiplierEntry): WrittenMultiplier[] {
  return candidates.map((one) => ({ signed, ...(typeof one === 'string' ? { table: one } : one) }));
}

/** The `exact` multiplier is the engine's own, and takes operands of any width. */
export function isApproximate(entry: MultiplierEntry | undefined): entry is MultiplierEntry {
  return entry !== undefined && entry.table !== 'exact';
}

function wideOne({ table = 'exact' }: MultiplierEntry): Multiplier | undefined {
  return isWide(table) ? openMultiplier({ table }) : undefined;
}

function problemWith(entry: MultiplierEntry, layer: string, operands: Operands): string | undefined {
  if (!entry.table)
    return "these are only candidates; a recipe's approximate stage chooses among them, and writes the device to use";
  if (isWide(entry.table)) return undefined;
  const reason = misfit(operands, entry.signed ?? false);
  return reason && `layer "${layer}" does not fit: ${reason}; quantize it to fewer bits, or leave it exact`;
}

function complaintAbout(settings: MultiplierSettings, layer: Layer): Complaint | undefined {
  const entry = entryFor(settings, layer.name);
  if (!layer.weighted || !isApproximate(entry)) return undefined;
  const problem = layer.operands
    ? problemWith(entry, layer.name, layer.operands)
    : layer.regions && 'a multiplier takes integers, and this is a float model; pack it first';
  return problem ? { path: [], problem } : undefined;
}

const keptTables = new Map<string, ProductTable>();

/** The settings are loaded, so `table` is a built-in name or holds the products. */
function tableFor(entry: MultiplierEntry, operands: Operands): ProductTable {
  const { table = 'exact', signed, weightOperand = 'a', align = 'top' } = entry;
  const wiring: Wiring = { weightOperand, align };
  const key = JSON.stringify([signed, wiring, operands]) + table;
  const found = keptTables.get(key) ?? wire(openMultiplier({ table, signed }), wiring, operands);
  keptTables.delete(key);
  keptTables.set(key, found);
  if (keptTables.size > MOST_KEPT_TABLES) keptTables.delete([...keptTables.keys()][0]);
  return found;
}

function pathOf(settings: MultiplierSettings, index: number): KeyPath {
  return Array.isArray(settings) ? [index] : [];
}

export const multiplier: DevicePart<MultiplierSettings> & { name: 'multiplier' } = {
  name: 'multiplier',
  schema: z.union([z.array(entrySchema).min(1), multiplierKeys.table, fields]),

  load(settings, locate) {
    const loaded = entriesOf(settings).map((entry, index): MultiplierEntry => {
      const pack = (written: WrittenMultiplier, ...path: KeyPath): WrittenMultiplier =>
        packMultiplier(written, (file) => locate([...pathOf(settings, index), ...path], file));
      if (entry.table) return { ...entry, ...pack({ ...entry, table: entry.table }, 'table') };
      return { ...entry, candidates: candidatesOf(entry).map((one, at) => pack(one, 'candidates', at)) };
    });
    return Array.isArray(settings) ? loaded : loaded[0];
  },

  check(settings, layers) {
    const entries = entriesOf(settings);
    const stray = strayChoice(Array.isArray(settings) ? entries : entries[0], layers);
    return stray ?? layers.map((layer) => complaintAbout(settings, layer)).find(Boolean);
  },

  effects(settings, { name, weighted, operands }) {
    const entry = entryFor(settings, name);
    if (!weighted || !isApproximate(entry)) return [];
    const problem = operands && problemWith(entry, name, operands);
    if (problem) throw new InputError(`the device's multiplier: ${problem}`);
    const { weightOperand = 'a', align = 'top' } = entry;
    const wide = operands && wideOne(entry);
    if (wide) return [{ product: wideSums(wide, { weightOperand, align }, operands) }];
    let table: ProductTable | undefined;
    return [
      {
        product({ geometry, batch, input, weights, sums }) {
          demand(operands && !(input instanceof Int32Array), `layer "${name}" has no 8-bit operands`);
          table ??= tableFor(entry, operands);
          table.run(geometry, batch, input, weights.values, sums);
        },
        productTable: () => operands && tableFor(entry, operands).byBytes(),
      },
    ];
  },
};
