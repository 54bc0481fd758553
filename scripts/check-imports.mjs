// Fails when a folder of src/ imports from one below it, when TF.js leaks out of the trainer, or when the engine's
// core reaches Node.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';

const ORDER =
  `base kernels program ops graph format data device backends engine.ts lower import targets train model
  trials judge reliability recipe optimize report workflows cli index.ts`.split(/\s+/);
const CORE = [join('format', 'read.ts'), join('backends', 'engine', 'integer-engine.ts')];
const IMPORT = /(import type [^;]*?)?(?:from|import)\s*\(?'([^']+)'/g;

const root = process.argv[2] ?? 'src';
const folderOf = (path) => path.split(sep)[0];
const textOf = (file) => readFileSync(join(root, file), 'utf8');
const importsOf = (file) => [...textOf(file).matchAll(IMPORT)];
const problems = [];

for (const file of readdirSync(root, { recursive: true }).filter((name) => name.endsWith('.ts'))) {
  const rank = ORDER.indexOf(folderOf(file));
  if (rank < 0) problems.push(`${file} is in a folder that has no place in the order`);
  for (const [, typeOnly, target] of importsOf(file)) {
    if (target.startsWith('.') && ORDER.indexOf(folderOf(join(dirname(file), target))) > rank) {
      problems.push(`${file} imports ${target}, which is below it`);
    }
    if (target.startsWith('@tensorflow/') && !typeOnly && folderOf(file) !== 'train') {
      problems.push(`${file} loads TF.js, which only train/ may do`);
    }
  }
}

const core = new Set(CORE);
for (const file of core) {
  if (/\bBuffer\.|\bprocess\./.test(textOf(file)))
    problems.push(`${file} is in the engine's core, and uses Node`);
  for (const [, typeOnly, target] of importsOf(file)) {
    if (target.startsWith('node:')) problems.push(`${file} is in the engine's core, and imports ${target}`);
    if (target.startsWith('.') && !typeOnly) core.add(join(dirname(file), target));
  }
}

for (const problem of problems) console.error(problem);
process.exitCode = problems.length > 0 ? 1 : 0;
