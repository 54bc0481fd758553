// The faults that a campaign puts into the array, on top of any that its device has.

import { InputError } from '../../base/errors.ts';
import { upTo } from '../../base/lists.ts';
import {
  type ArrayFault,
  type ArraySettings,
  arraySchema,
  checkArray,
  faultReaches,
  linesOf,
  wordWidthOf,
} from '../../device/array/settings.ts';
import type { Device } from '../../device/device.ts';
import type { Layer } from '../../device/part.ts';
import type { Breakdown, Where } from './plan.ts';

/** The device's own chip, or else the usual array. */
export function arrayWith(fault: ArrayFault, layers: readonly Layer[], base?: Device): ArraySettings {
  const { faults = [], chip = base?.seed, ...others } = base?.array ?? {};
  const parsed = arraySchema.safeParse({ ...others, chip, faults: [...faults, fault] });
  if (!parsed.success) throw new InputError(parsed.error.issues[0].message);
  const complaint = checkArray(parsed.data, layers);
  if (complaint) throw new InputError(complaint.problem);
  return parsed.data;
}

/** Each part of the array's work that the fault reaches, with the limit that keeps it to that. */
export function partsOfArray(
  fault: ArrayFault,
  network: readonly Layer[],
  by?: Breakdown,
): [Where, Partial<ArrayFault>][] {
  const layers = network.filter(
    (layer) => faultReaches(fault, layer) && (fault.site !== 'voter' || layer.schedule?.redundancy),
  );
  if (layers.length === 0) throw new InputError('only a layer with redundancy has voters, and there is none');
  if (by === 'stream') throw new InputError('an array has no streams; go by layer or by bit');
  if (by === 'layer') return layers.map(({ name }) => [{ layer: name }, { layers: [name] }]);
  if (by !== 'bit') return [[{}, {}]];
  const bits = linesOf(fault) ?? upTo(Math.max(...layers.map(wordWidthOf)));
  return bits.toReversed().map((bit) => [{ bit }, { bit }]);
}
