// Chooses what training runs on.
import * as tf from '@tensorflow/tfjs-core';
import { InputError, unknownName } from '../base/errors.ts';
import type { Progress } from '../base/progress.ts';
import { activeKernels, PORTABLE, preferReference } from '../kernels/dispatch.ts';
import { fusedOperations } from './fused-operations.ts';
import { HOST_BACKEND, registerHostBackend } from './host-backend.ts';
import type { Operations } from './operations.ts';
import { standardOperations } from './standard-operations.ts';

export interface Backend {
  /** Training repeats byte for byte wherever this is the same. */
  identity: string;
  /** Its name in TF.js. */
  registered: string;
  operations: Operations;
}

const TFJS_NODE = '@tensorflow/tfjs-node';

export function hostBackend(): Backend {
  registerHostBackend();
  const { name } = activeKernels();
  return {
    identity: name === PORTABLE ? name : `native-${name}`,
    registered: HOST_BACKEND,
    operations: fusedOperations,
  };
}

/** Runs `action` on a backend, and then gives TF.js back to whoever else uses it in this process. */
export async function onBackend<T>(backend: Backend, action: () => T): Promise<T> {
  // TF.js chooses its backend at first use, so a program that has not used it yet would be left on ours.
  await tf.ready();
  const previous = tf.getBackend();
  await tf.setBackend(backend.registered);
  try {
    return action();
  } finally {
    await tf.setBackend(previous);
  }
}

async function tensorflowBackend(): Promise<Backend> {
  await import(TFJS_NODE);
  const backend = {
    identity: `tensorflow-${activeKernels().name}`,
    registered: 'tensorflow',
    operations: standardOperations,
  };
  // It can load and still fail at its first operation, as on Node versions newer than itself.
  await onBackend(backend, () => tf.tidy(() => tf.matMul([[1]], [[1]]).dataSync()));
  return backend;
}

function firstLine(error: unknown): string {
  return String((error as Error).message).split('\n')[0];
}

/** Without a name, the first of native, tensorflow and portable that works. */
export async function chooseBackend(name: string | undefined, progress: Progress): Promise<Backend> {
  preferReference(name === PORTABLE);
  if (name === PORTABLE) return hostBackend();
  if (name === 'tensorflow') {
    return tensorflowBackend().catch((error) => {
      throw new InputError(`the tensorflow backend needs a working ${TFJS_NODE}: ${firstLine(error)}`);
    });
  }
  if (name !== undefined && name !== 'native') {
    throw new InputError(unknownName('backend', name, ['native', 'tensorflow', PORTABLE]));
  }
  const { problem } = activeKernels();
  if (!problem) return hostBackend();
  if (name) throw new InputError(`the native backend cannot be built: ${problem}`);
  return tensorflowBackend().catch(() => {
    progress.note(
      `Training in plain TypeScript, which is slow; install gcc or clang for the fast path (${problem.split('\n')[0]}).`,
    );
    return hostBackend();
  });
}
