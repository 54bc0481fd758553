// `npm run bench [suite...]`: every comparison with a peer, each measured in one run. Use a quiet machine.
// The suites import the built package, which is what users run.
import '../dist/kernels/native.js';
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { findByName } from '../dist/base/errors.js';
import { packagePath } from '../dist/base/files.js';
import { formatCount } from '../dist/base/numbers.js';
import { table } from '../dist/cli/print.js';
import { activeKernels } from '../dist/kernels/dispatch.js';
import type { Row } from './row.ts';

const SUITES = [
  'training',
  'engine',
  'litert',
  'multipliers',
  'codecs',
  'faults',
  'yield',
  'startup',
  'peak',
  'workers',
  'systolic',
].map((name) => ({ name }));
/** SCALE-Sim fails on later versions of NumPy. */
const PEERS = ['torch', 'onnxruntime', 'ai-edge-litert', 'scalesim', 'numpy<2.4'];

/** Without $PYTHON, the peers are installed once into an environment of their own. */
function installPeers(): string {
  const folder = packagePath('bench', '.venv');
  const python = `${folder}/${process.platform === 'win32' ? 'Scripts' : 'bin'}/python`;
  if (!existsSync(`${folder}/ready`)) {
    execFileSync('python3', ['-m', 'venv', folder], { stdio: ['ignore', 2, 2] });
    execFileSync(python, ['-m', 'pip', 'install', ...PEERS], { stdio: ['ignore', 2, 2] });
    // Its dependencies serve parts of it that we do not call. Where it does not install, its rows are left out.
    spawnSync(python, ['-m', 'pip', 'install', '--no-deps', 'nncodec'], { stdio: ['ignore', 2, 2] });
    writeFileSync(`${folder}/ready`, '');
  }
  return python;
}

function formatRate(rate: number): string {
  return rate >= 100 ? formatCount(rate) : rate.toPrecision(3);
}

const chosen =
  process.argv.length > 2 ? process.argv.slice(2).map((name) => findByName('suite', name, SUITES)) : SUITES;
process.env.PYTHON ??= installPeers();
console.log(
  `${cpus()[0].model}, ${availableParallelism()} cores, ${activeKernels().name}, Node ${process.version}`,
);
for (const { name } of chosen) {
  const rows: Row[] = await (await import(`./${name}.ts`)).measure();
  const lines = rows.map(({ work, unit, ours, peer, theirs }) => [
    work,
    unit,
    formatRate(ours),
    peer,
    formatRate(theirs),
    `${(ours / theirs).toFixed(2)}x`,
  ]);
  console.log(`\n${table([[name, 'unit', 'ours', 'peer', 'theirs', 'ratio'], ...lines])}`);
}
