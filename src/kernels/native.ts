// Builds and loads the C kernels for this processor. Importing it puts them to work.

import { createRequire } from 'node:module';
import { usableCores } from '../base/cores.ts';
import { type Build, builtAddon } from './build.ts';
import type { Addon, Kernels } from './dispatch.ts';
import { PORTABLE, provideKernels } from './dispatch.ts';

const AVX2 = ['-mavx2', '-mfma'];

/** Indexed by the level that c/processor.c reports. */
const BUILDS: readonly Build[] = [
  { name: process.arch === 'arm64' ? 'neon' : 'baseline', flags: [] },
  { name: 'avx2', flags: AVX2 },
  { name: 'avx512', flags: [...AVX2, '-mavx512f', '-mavx512bw', '-mavx512dq', '-mavx512vl', '-mavx512vnni'] },
];

let active: Kernels | undefined;

let threads = usableCores();

function load(build: Build): Addon {
  return createRequire(import.meta.url)(builtAddon(build));
}

/** The instruction sets of this processor, best first. Throws where no addon can be built. */
export function instructionSets(): string[] {
  const probe = load({ name: 'processor', flags: [], sources: ['addon.c', 'processor.c'] });
  const usable = BUILDS.slice(0, Number(probe.processorLevel()) + 1);
  return usable.map((build) => build.name).reverse();
}

/** Switches every kernel to one of `instructionSets()`, or to the reference kernels. */
export function useInstructionSet(name: string): void {
  const build = BUILDS.find((candidate) => candidate.name === name);
  if (!build && name !== PORTABLE) throw new Error(`unknown instruction set ${name}`);
  active = { name, addon: build && load(build) };
  active.addon?.setThreads(threads);
}

/** An old compiler may not know the best instruction set, and still build the next. */
function useFirstThatBuilds([best, ...others]: readonly string[]): void {
  try {
    useInstructionSet(best);
  } catch (error) {
    if (others.length === 0) throw error;
    useFirstThatBuilds(others);
  }
}

function loadedKernels(): Kernels {
  if (active) return active;
  try {
    useFirstThatBuilds(instructionSets());
  } catch (error) {
    active = { name: PORTABLE, problem: (error as Error).message };
  }
  return loadedKernels();
}

/** No result depends on this. Without a count, every core is used. */
export function setThreads(count = usableCores()): void {
  threads = count;
  active?.addon?.setThreads(threads);
}

provideKernels({ kernels: loadedKernels, cores: usableCores() });
