// `netpress/engine`: load a .press file and run it. Nothing here loads TF.js.
import './kernels/native.ts';
import { IntegerEngine } from './backends/engine/integer-engine.ts';
import { withContext } from './base/errors.ts';
import { readWhole } from './base/files.ts';
import { readPress } from './format/read.ts';

export { InputError } from './base/errors.ts';

export interface Model {
  /** The shape of one input: height, width, channels. */
  readonly shape: readonly [number, number, number];
  /** How many outputs one input has. */
  readonly outputs: number;
  /** The names of the classes, if the file has them. */
  readonly classes?: readonly string[];
  /** The logits of one or more raw inputs laid end to end, channels last. Pixels are 0..255. */
  run(inputs: ArrayLike<number>): Float32Array;
}

/** Loads a .press file from a path or from its bytes. Throws an `InputError` if it is not a valid one. */
export function loadModel(file: string | Uint8Array): Model {
  const bytes = typeof file === 'string' ? readWhole(file) : file;
  const graph = typeof file === 'string' ? withContext(file, () => readPress(bytes)) : readPress(bytes);
  const engine = new IntegerEngine(graph);
  return {
    shape: graph.input.shape,
    outputs: engine.outputs,
    classes: graph.classes,
    run: (inputs) =>
      engine.run(
        inputs instanceof Uint8Array || inputs instanceof Float32Array ? inputs : Float32Array.from(inputs),
      ),
  };
}
