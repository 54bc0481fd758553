// Our TF.js backend. Its tensors are plain Float32Arrays from a pool, which the kernels read and write in place.
import * as tf from '@tensorflow/tfjs-core';
import { BufferPool } from '../kernels/buffers.ts';
import { addArrays } from '../kernels/elementwise.ts';

export const HOST_BACKEND = 'netpress';

export const buffers = new BufferPool();

class HostBackend extends tf.KernelBackend {
  private readonly storage = new tf.DataStorage<{ values: Float32Array; references: number }>(
    this,
    tf.engine(),
  );

  override write(values: tf.backend_util.BackendValues): tf.DataId {
    const id = {};
    this.move(id, values, [], 'float32', 1);
    return id;
  }

  override move(
    id: tf.DataId,
    values: tf.backend_util.BackendValues,
    _shape: number[],
    _type: tf.DataType,
    references: number,
  ): void {
    buffers.retain(values as Float32Array);
    this.storage.set(id, { values: values as Float32Array, references });
  }

  override readSync(id: tf.DataId): Float32Array {
    return this.storage.get(id).values;
  }

  override async read(id: tf.DataId): Promise<Float32Array> {
    return this.readSync(id);
  }

  override incRef(id: tf.DataId): void {
    this.storage.get(id).references++;
  }

  override refCount(id: tf.DataId): number {
    return this.storage.has(id) ? this.storage.get(id).references : 0;
  }

  override disposeData(id: tf.DataId, force = false): boolean {
    if (!this.storage.has(id)) return true;
    const data = this.storage.get(id);
    if (--data.references > 0 && !force) return false;
    buffers.release(data.values);
    this.storage.delete(id);
    return true;
  }

  override numDataIds(): number {
    return this.storage.numDataIds();
  }

  override memory(): { unreliable: boolean } {
    return { unreliable: false };
  }

  override floatPrecision(): 32 {
    return 32;
  }

  override dispose(): void {
    buffers.clear();
  }
}

/** The tape itself needs only two kernels: one to keep a tensor, and one to add up gradients. */
export function registerHostBackend(): void {
  if (tf.findBackendFactory(HOST_BACKEND)) return;
  // A negative priority leaves other users of TF.js in this process on the backend they expect.
  tf.registerBackend(HOST_BACKEND, () => new HostBackend(), -1);
  tf.registerKernel({
    kernelName: tf.Identity,
    backendName: HOST_BACKEND,
    kernelFunc({ inputs: { x }, backend }) {
      const { dataId, shape, dtype } = x as tf.TensorInfo;
      (backend as HostBackend).incRef(dataId);
      return { dataId, shape, dtype };
    },
  });
  tf.registerKernel({
    kernelName: tf.Add,
    backendName: HOST_BACKEND,
    kernelFunc({ inputs, backend }) {
      const host = backend as HostBackend;
      const { a, b } = inputs as Record<string, tf.TensorInfo>;
      const sum = buffers.take(host.readSync(a.dataId).length);
      addArrays(host.readSync(a.dataId), sum, host.readSync(b.dataId));
      return { dataId: host.write(sum), shape: a.shape, dtype: a.dtype };
    },
  });
}

/** A tensor over `values`, not a copy. */
export function tensorOver(values: Float32Array, shape: readonly number[]): tf.Tensor {
  return tf.engine().makeTensor(values, [...shape], 'float32');
}

export function valuesOf(tensor: tf.Tensor): Float32Array {
  return tensor.dataSync() as Float32Array;
}

export interface HostResult {
  output: Float32Array;
  /** The gradient of each input. `dy` is not needed afterwards. */
  gradients(dy: Float32Array): Float32Array[];
}

/** Puts a function of plain arrays on the tape, with its own gradient. It works on any backend. */
export function hostOperation(
  inputs: tf.Tensor[],
  shape: readonly number[],
  run: (arrays: Float32Array[]) => HostResult,
): tf.Tensor {
  return tf.customGrad((...all) => {
    const { output, gradients } = run(inputs.map(valuesOf));
    const value = tensorOver(output, shape);
    // Saving keeps the arrays out of the pool until the backward pass is over.
    (all.at(-1) as tf.GradSaveFunc)([...inputs, value]);
    const gradFunc = (dy: tf.Tensor): tf.Tensor[] => {
      const results = gradients(valuesOf(dy)).map((gradient, index) =>
        tensorOver(gradient, inputs[index].shape),
      );
      // The tape would hold it to the end; freed now, its buffer is reused while still in the cache.
      if (tf.getBackend() === HOST_BACKEND) dy.dispose();
      return results;
    };
    return { value, gradFunc };
  })(...inputs);
}
