// Fails when a folder of src/ imports from one below it, or when TF.js leaks out of the trainer.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';

const ORDER = `base search trials graph data kernels device codecs blob engine lower targets interop
  constraints train recipe report workflows index.ts cli`.split(/\s+/);
const IMPORT = /(import type [^;]*?)?(?:from|import)\s*\(?'([^']+)'/g;

const root = process.argv[2] ?? 'src';
const folderOf = (path) => path.split(sep)[0];
const problems = [];

for (const file of readdirSync(root, { recursive: true }).filter((name) => name.endsWith('.ts'))) {
  const rank = ORDER.indexOf(folderOf(file));
  if (rank < 0) problems.push(`${file} is in a folder that has no place in the order`);
  for (const [, typeOnly, target] of readFileSync(join(root, file), 'utf8').matchAll(IMPORT)) {
    if (target.startsWith('.') && ORDER.indexOf(folderOf(join(dirname(file), target))) > rank) {
      problems.push(`${file} imports ${target}, which is below it`);
    }
    if (target.startsWith('@tensorflow/') && !typeOnly && folderOf(file) !== 'train') {
      problems.push(`${file} loads TF.js, which only train/ may do`);
    }
  }
}

for (const problem of problems) console.error(problem);
process.exitCode = problems.length > 0 ? 1 : 0;
