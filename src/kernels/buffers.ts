// Buffers that start on a cache line and are used again and again, since fresh pages are slow.
import { defineKernel } from './dispatch.ts';

const LINE_FLOATS = 16;

const bytesToCacheLine = defineKernel('bytesToCacheLine', (_array: Float32Array): number => 0);

export function alignedFloats(length: number): Float32Array {
  const buffer = new ArrayBuffer((length + LINE_FLOATS) * Float32Array.BYTES_PER_ELEMENT);
  return new Float32Array(buffer, bytesToCacheLine(new Float32Array(buffer)), length);
}

export function alignedInts(length: number): Int32Array {
  const { buffer, byteOffset } = alignedFloats(length);
  return new Int32Array(buffer, byteOffset, length);
}

/** Arrays that did not come from the pool may be retained and released too, to no effect. */
export class BufferPool {
  private readonly free = new Map<number, Float32Array[]>();
  private readonly holders = new WeakMap<Float32Array, number>();

  /** An array with any content. It returns to the pool when its last holder releases it. */
  take(length: number): Float32Array {
    const array = this.free.get(length)?.pop() ?? alignedFloats(length);
    this.holders.set(array, 0);
    return array;
  }

  /** An array to overwrite: this one if a single holder has it, or else another of its length. */
  takeOver(array: Float32Array): Float32Array {
    return this.holders.get(array) === 1 ? array : this.take(array.length);
  }

  retain(array: Float32Array): void {
    const count = this.holders.get(array);
    if (count !== undefined) this.holders.set(array, count + 1);
  }

  release(array: Float32Array): void {
    const count = this.holders.get(array);
    if (count === undefined) return;
    this.holders.set(array, count - 1);
    if (count > 1) return;
    const stack = this.free.get(array.length) ?? [];
    this.free.set(array.length, stack);
    stack.push(array);
  }

  clear(): void {
    this.free.clear();
  }
}
