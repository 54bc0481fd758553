// What a finished run leaves in its folder. The files change together or not at all.

import { join } from 'node:path';
import { dataRead, recordOutput } from '../base/call.ts';
import { writeTogether } from '../base/files.ts';
import { type Checkpoint, checkpointBytes } from '../train/checkpoint.ts';

const FILES = { model: 'model.press', checkpoint: 'model.safetensors', result: 'result.json' };

export function checkRunFiles(folder: string): void {
  for (const [role, name] of Object.entries(FILES)) recordOutput(join(folder, name), `the ${role}`);
}

export function writeRunFiles(
  folder: string,
  result: { file: string },
  content: Uint8Array,
  checkpoint: Checkpoint,
): void {
  writeTogether([
    [result.file, content],
    [join(folder, FILES.checkpoint), checkpointBytes(checkpoint)],
    [join(folder, FILES.result), `${JSON.stringify({ ...result, data: dataRead() }, null, 2)}\n`],
  ]);
}
