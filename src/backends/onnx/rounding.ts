// The engine's requantizations (docs/arithmetic.md) as ONNX nodes. QuantizeLinear rounds ties to even and knows
// no codebooks, so the steps are spelled out, in doubles, where they are exact.

import { demand } from '../../base/errors.ts';
import type { Requantization, Rescaling } from '../../program/requantization.ts';
import type { Quantization } from '../../program/tensor.ts';
import type { Emitter, Tensor } from './emitter.ts';
import { ELEMENT } from './schema.ts';

/** From the smallest up. */
const STORAGE = [Int8Array, Uint8Array, Int16Array, Uint16Array, Float32Array, Int32Array];

type Element = 'float32' | 'float64' | 'int32';

export function cast(out: Emitter, name: string, element: Element): string {
  return out.node('Cast', [name], { to: ELEMENT[element] });
}

/** A constant of the given type, stored in the smallest type that holds its values. */
export function compact(
  out: Emitter,
  role: string,
  values: ArrayLike<number>,
  element: Element,
  dims?: readonly number[],
): string {
  const holds = (type: (typeof STORAGE)[number]): boolean =>
    new type(values).every((value: number, index: number) => value === values[index]);
  const type = STORAGE.find(holds) ?? Float64Array;
  return cast(out, out.constant(role, new type(values), dims), element);
}

/** A constant in doubles, with one value or one for each channel of `like`. */
export function perChannel(out: Emitter, role: string, values: readonly number[], like: Tensor): string {
  return out.constant(role, Float64Array.from(values), out.channelDims(values.length, like.shape));
}

/** `table[indices]`, as float32. */
export function lookUp(out: Emitter, role: string, table: ArrayLike<number>, indices: string): string {
  return out.node('Gather', [compact(out, role, table, 'float32'), indices]);
}

/** How many of its channel's ascending `levels` each double reaches, by binary search. */
export function countLevels(out: Emitter, values: Tensor, levels: readonly (readonly number[])[]): string {
  const width = 2 ** Math.ceil(Math.log2(Math.max(2, levels[0].length + 1)));
  const rows = levels.flatMap((row) =>
    Array.from({ length: width }, (_, place) => row[place - 1] ?? Number.POSITIVE_INFINITY),
  );
  const table = compact(out, 'levels', rows, 'float64');
  const starts = Int32Array.from(levels, (_, channel) => channel * width);
  const first = out.constant('rows', starts, out.channelDims(starts.length, values.shape));
  let place = first;
  for (let step = width / 2; step >= 1; step /= 2) {
    const probe = out.node('Add', [place, out.constant('step', Int32Array.of(step), [])]);
    const reached = out.node('GreaterOrEqual', [values.name, out.node('Gather', [table, probe])]);
    place = out.node('Where', [reached, probe, place]);
  }
  return out.node('Sub', [place, first]);
}

/** Doubles to whole doubles. */
export function rescale(out: Emitter, sums: Tensor, { channels, low, high }: Rescaling): string {
  const multipliers = channels.map(({ multiplier, shift }) => multiplier / 2 ** shift);
  const offsets = channels.map(({ offset, shift }) => offset / 2 ** shift);
  const scaled = out.node('Mul', [sums.name, perChannel(out, 'multiplier', multipliers, sums)]);
  const rounded = out.node('Floor', [out.node('Add', [scaled, perChannel(out, 'offset', offsets, sums)])]);
  return out.node('Clip', [
    rounded,
    perChannel(out, 'low', [low], sums),
    perChannel(out, 'high', [high], sums),
  ]);
}

/** Sums in doubles to the tensor's integers (never its indices) in float32. */
export function applyRequant(
  out: Emitter,
  sums: Tensor,
  step: Requantization,
  quantization: Quantization,
): string {
  if (step.kind === 'rescale') return cast(out, rescale(out, sums, step), 'float32');
  demand(
    step.kind !== 'fixedPoint',
    'this layer rounds as its imported model did, which --to onnx cannot; use --to onnx-qdq',
  );
  const signs = step.channels.map(({ sign }) => sign);
  const name = signs.includes(-1)
    ? out.node('Mul', [sums.name, perChannel(out, 'sign', signs, sums)])
    : sums.name;
  const indices = countLevels(
    out,
    { ...sums, name },
    step.channels.map(({ levels }) => levels),
  );
  return lookUp(out, 'codebook', quantization.codebook ?? [], indices);
}
