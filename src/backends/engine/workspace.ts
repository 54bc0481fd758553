import type { Codes } from '../../kernels/integer-output.ts';
import type { Quantization } from '../../program/tensor.ts';

type ArrayType<T> = new (length: number) => T;

/** Arrays that outlive a call, so that running allocates nothing once they have grown. */
export class Workspace {
  private readonly arrays = new Map<unknown, Map<string | number, { length: number }>>();
  /** Counts the arrays that were made, each of which may have taken another's place. */
  generation = 0;

  /** At least `length` elements, with whatever the last user of this type and `purpose` left in them. */
  take<T extends { length: number }>(type: ArrayType<T>, purpose: string | number, length: number): T {
    const ofType = this.arrays.get(type) ?? new Map();
    const kept = ofType.get(purpose);
    if (kept && kept.length >= length) return kept;
    this.generation++;
    const larger = new type(length);
    this.arrays.set(type, ofType.set(purpose, larger));
    return larger;
  }
}

/** The array that holds the integers of a tensor. */
export function valueType({ bits, signed }: Quantization): ArrayType<Codes> {
  if (bits > 8) return Int32Array;
  return signed ? Int8Array : Uint8Array;
}

/** The array that holds what a tensor carries: its integers, or indices into its codebook. */
export function codeType(quantization: Quantization): ArrayType<Codes> {
  return quantization.codebook ? Uint8Array : valueType(quantization);
}
