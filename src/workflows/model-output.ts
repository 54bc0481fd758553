// Keeps a slip in an output's name from destroying a model.
import { existsSync, realpathSync } from 'node:fs';
import { extname } from 'node:path';
import { demand } from '../base/errors.ts';
import type { ModelSource } from '../model/open.ts';

const MODEL_EXTENSIONS = ['.press', '.onnx', '.safetensors', '.json'];

export function isSameFile(model: ModelSource, path: string): boolean {
  return (
    typeof model === 'string' &&
    existsSync(model) &&
    existsSync(path) &&
    realpathSync(model) === realpathSync(path)
  );
}

/** Refuses a name that belongs to another kind of model. Only a .press file may be rewritten in place. */
export function checkModelOutput(
  model: ModelSource,
  out: string,
  written: '.press' | '.onnx' | '.csv',
): void {
  const named = extname(out).toLowerCase();
  demand(
    named === written || !MODEL_EXTENSIONS.includes(named),
    `cannot write ${out}: the result belongs in a file that ends in ${written}`,
  );
  demand(named === '.press' || !isSameFile(model, out), `${out} is the model itself; write to another file`);
}
