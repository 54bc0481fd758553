// Keeps a slip in an output's name from passing one kind of file off as another.

import { extname } from 'node:path';
import { allowRewrite } from '../base/call.ts';
import { demand } from '../base/errors.ts';
import { checkOutputPath } from '../base/output-path.ts';
import type { ModelSource } from '../model/open.ts';

const MODEL_EXTENSIONS = ['.press', '.onnx', '.tflite', '.h5', '.keras', '.safetensors', '.json'];

/** Refuses a name that belongs to another kind of model. */
export function checkExtension(out: string, written: string): void {
  const named = extname(out).toLowerCase();
  demand(
    named === written || !MODEL_EXTENSIONS.includes(named),
    `cannot write ${out}: the result belongs in a file that ends in ${written}`,
  );
}

/** For a command that may rewrite a .press file in place. */
export function checkRepackedOutput(model: ModelSource, out: string): void {
  checkExtension(out, '.press');
  if (typeof model === 'string' && extname(model).toLowerCase() === '.press') allowRewrite(model, out);
  checkOutputPath(out);
}
