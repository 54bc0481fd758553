import '../../dist/kernels/native.js';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/** Runs a script of this folder with $PYTHON. */
export function runPython(script: string, args: string[], python = process.env.PYTHON ?? 'python3'): void {
  const path = fileURLToPath(new URL(script, import.meta.url));
  execFileSync(python, ['-B', path, ...args], { stdio: ['ignore', 'ignore', 'inherit'] });
}

export function readFloats(path: string): Float32Array {
  return new Float32Array(Uint8Array.from(readFileSync(path)).buffer);
}
