// Writes int8 operators, and whatever TFLite needs around them: reshapes, pads, clamps and changes of scale.

import { Names } from '../../base/names.ts';
import type { Pads, Shape } from '../../base/shape.ts';
import { addPads, sameShape } from '../../base/shape.ts';
import { type Geometry, overhangOf, windowOf } from '../../kernels/geometry.ts';
import { hasPads, samePads } from '../../ops/window.ts';
import type { Bounds } from '../../program/requantization.ts';
import type { Int8Format } from '../int8.ts';
import { FUSED_BOUNDS, SAME_PADDING, VALID_PADDING, WINDOW } from './schema.ts';
import { type Fields, type TensorForm, TfliteWriter } from './write.ts';

export interface Value {
  index: number;
  dims: readonly number[];
  format: Int8Format;
}

export function sameFormat(a: Int8Format, b: Int8Format): boolean {
  return a.scale === b.scale && a.zero === b.zero;
}

/** The code of the fused activation that gives these bounds, if there is one. */
export function fusedCode(bounds: Bounds, { scale, zero }: Int8Format): number | undefined {
  const stored = ({ low = -Infinity, high = Infinity }: Bounds): number[] =>
    [low, high].map((bound) =>
      Math.min(Math.max(Math.sign(bound) * Math.round(Math.abs(bound) / scale) + zero, -128), 127),
    );
  const code = FUSED_BOUNDS.findIndex((fused) => sameShape(stored(fused), stored(bounds)));
  return code < 0 ? undefined : code;
}

export class Emitter {
  readonly writer = new TfliteWriter();
  /** The layer being written, after which tensors are named. */
  layer = '';
  private readonly names = new Names();

  value(dims: readonly number[], format: Int8Format): Value {
    const { scale, zero } = format;
    const name = this.names.claim(this.layer);
    return { index: this.writer.tensor({ name, dims, type: 'int8', scales: [scale], zero }), dims, format };
  }

  constant(role: string, form: Omit<TensorForm, 'name'>): number {
    return this.writer.tensor({ name: this.names.claim(`${this.layer}/${role}`), ...form });
  }

  list(role: string, values: readonly number[], dims = [values.length]): number {
    return this.constant(role, { dims, type: 'int32', data: Int32Array.from(values) });
  }

  operator(
    kind: string,
    inputs: readonly (Value | number)[],
    dims: readonly number[],
    format: Int8Format,
    options?: Fields,
  ): Value {
    const output = this.value(dims, format);
    const places = inputs.map((input) => (typeof input === 'number' ? input : input.index));
    this.writer.operator(kind, places, [output.index], options);
    return output;
  }

  reshaped(value: Value, dims: readonly number[]): Value {
    return sameShape(value.dims, dims)
      ? value
      : this.operator('RESHAPE', [value, this.list('shape', dims)], dims, value.format);
  }

  image(value: Value): Value {
    return value.dims.length === 4 ? value : this.reshaped(value, [1, 1, 1, value.dims[1]]);
  }

  requantized(value: Value, format: Int8Format): Value {
    return sameFormat(value.format, format) ? value : this.operator('QUANTIZE', [value], value.dims, format);
  }

  private stored(role: string, integer: number, { scale, zero }: Int8Format): number {
    return this.constant(role, {
      dims: [1],
      type: 'int8',
      data: Int8Array.of(integer),
      scales: [scale],
      zero,
    });
  }

  clamped(value: Value, { low, high }: Bounds): Value {
    const { dims, format } = value;
    const bounded = (input: Value, kind: string, bound?: number): Value =>
      bound === undefined
        ? input
        : this.operator(
            kind,
            [input, this.stored('bound', Math.round(bound / format.scale) + format.zero, format)],
            dims,
            format,
          );
    return bounded(bounded(value, 'MAXIMUM', low), 'MINIMUM', high);
  }

  padded(value: Value, [top, left, bottom, right]: Pads): Value {
    const image = this.image(value);
    const [, height, width, channels] = image.dims;
    const pads = this.list('pads', [0, 0, top, bottom, left, right, 0, 0], [4, 2]);
    return this.operator(
      'PAD',
      [image, pads],
      [1, top + height + bottom, left + width + right, channels],
      image.format,
    );
  }

  /** Pads with copies of the border, which change no maximum. */
  extended(value: Value, pads: Pads): Value {
    return [1, 2].reduce((image, axis) => {
      const [extent, before, after] = [image.dims[axis], pads[axis - 1], pads[axis + 1]];
      const places = Array.from({ length: before + extent + after }, (_, at) =>
        Math.min(Math.max(at - before, 0), extent - 1),
      );
      return places.length === extent ? image : this.gathered(image, axis, places);
    }, this.image(value));
  }

  gathered(image: Value, axis: number, places: readonly number[]): Value {
    const dims = image.dims.with(axis, places.length);
    return this.operator('GATHER', [image, this.list('indices', places)], dims, image.format, { 0: axis });
  }

  /** A window's options, and its input with any pads that TFLite's two kinds of padding cannot say. */
  window(value: Value, geometry: Geometry, pad: (value: Value, pads: Pads) => Value): [Value, Fields] {
    const { kernel, stride, pads: given } = windowOf(geometry);
    const { height, width, channels, dilationY, dilationX } = geometry;
    const pads = dilationY * dilationX > 1 ? given : addPads(given, overhangOf(geometry));
    const shape: Shape = [height, width, channels];
    const isSame =
      hasPads(pads) && sameShape(pads, samePads(shape, kernel, stride, [dilationY, dilationX], true));
    const options = {
      [WINDOW.padding]: { byte: isSame ? SAME_PADDING : VALID_PADDING },
      [WINDOW.strideY]: stride[0],
      [WINDOW.strideX]: stride[1],
    };
    return [isSame || !hasPads(pads) ? this.image(value) : pad(value, pads), options];
  }
}
