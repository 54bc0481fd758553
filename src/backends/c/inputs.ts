// From raw inputs to the cells of the input tensor.
import { upTo } from '../../base/lists.ts';
import { clamp } from '../../base/rounding.ts';
import { cellsOf } from './cells.ts';
import { plus } from './code.ts';
import type { Site } from './form.ts';
import type { Plan } from './plan.ts';
import { floatRequantizer, requantizer } from './requantize.ts';
import { applyScale, plainScale } from './scales.ts';

/** The raw types, by the name that their functions end in. */
export const RAW_TYPES = {
  uint8: { type: 'uint8_t', range: [0, 255] },
  int8: { type: 'int8_t', range: [-128, 127] },
  int16: { type: 'int16_t', range: [-32768, 32767] },
  float: { type: 'float', range: undefined },
} as const;

export type RawType = keyof typeof RAW_TYPES;

/** What is added to each raw byte to make its cell, if that is all there is to do. */
export function byteShift({ program, input }: Plan, raw: RawType): number | undefined {
  const [{ rescale, thresholds }, { range }] = [program.input, RAW_TYPES[raw]];
  if (thresholds || !range || raw === 'int16') return undefined;
  const shifts = rescale.channels
    .map(plainScale)
    .flatMap((scale) =>
      upTo(256).map(
        (at) =>
          clamp(Number(applyScale(BigInt(range[0] + at), scale)), rescale.low, rescale.high) - range[0] - at,
      ),
    );
  return shifts.every((shift) => shift === shifts[0]) ? shifts[0] + cellsOf(input).zero : undefined;
}

/** The statements that fill `cells` from `raw`. They go backwards, so that raw bytes may lie where the cells do. */
export function conversion(plan: Plan, raw: RawType, site: Site): string {
  const [{ target, input }, { rescale, thresholds }, { range }] = [plan, plan.program.input, RAW_TYPES[raw]];
  const each = (body: string): string => `for (int32_t at = ${input.size - 1}; at >= 0; at--) {\n${body}\n}`;
  const shift = byteShift(plan, raw);
  if (shift !== undefined) return each(`cells[at] = ${plus('raw[at]', shift)};`);
  const { quantization, size: count } = input;
  const scaling = range
    ? requantizer(
        { requant: rescale, quantization, count, reach: Math.max(-range[0], range[1]) },
        target,
        site,
      )
    : floatRequantizer(rescale, cellsOf(input).zero, target, site);
  const scaled = (cell: string): string =>
    scaling.inChannel(`at % ${rescale.channels.length}`, (store) =>
      store(cell, range ? '(int32_t)raw[at]' : 'raw[at]'),
    );
  if (!thresholds) return each(scaled('cells[at]'));
  const levels = requantizer(
    { requant: thresholds, quantization, count, reach: Math.max(-rescale.low, rescale.high) },
    target,
    site,
  );
  return each(
    `int32_t halves;\n${scaled('halves')}\n${levels.inChannel('0', (store) => store('cells[at]', 'halves'))}`,
  );
}
