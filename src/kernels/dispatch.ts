// Sends each kernel call to its compiled form or, without one, to its reference in TypeScript. It knows nothing of
// Node: `native.ts` provides the compiled kernels when it is imported.

export type Addon = Record<string, (...parameters: unknown[]) => unknown>;

/** The name under which the reference kernels stand in for an instruction set. */
export const PORTABLE = 'portable';

export interface Kernels {
  name: string;
  addon?: Addon;
  /** Why the reference kernels run, if that is for want of an addon. */
  problem?: string;
}

interface Provider {
  kernels(): Kernels;
  cores: number;
}

const REFERENCE: Kernels = { name: PORTABLE };

let provider: Provider = { kernels: () => REFERENCE, cores: 1 };
let referenceWanted = false;
let recording: unknown[][] | undefined;

export function provideKernels(given: Provider): void {
  provider = given;
}

export function coreCount(): number {
  return provider.cores;
}

/** Puts the reference kernels in front of the instruction set in use, or takes them away again. */
export function preferReference(wanted: boolean): void {
  referenceWanted = wanted;
}

export function activeKernels(): Kernels {
  return referenceWanted ? REFERENCE : provider.kernels();
}

/** Pairs the C kernel of this name with its reference, which is its type, its test oracle and its fallback. */
export function defineKernel<Parameters extends unknown[], Result>(
  name: string,
  reference: (...parameters: Parameters) => Result,
): (...parameters: Parameters) => Result {
  return (...parameters) => {
    const { addon } = activeKernels();
    recording?.push([name, ...parameters]);
    return addon ? (addon[name](...parameters) as Result) : reference(...parameters);
  };
}

/** Does `work`, and returns what repeats its kernel calls, and nothing else of it, on the same arrays. */
export function recordKernels(work: () => void): () => void {
  const calls: unknown[][] = [];
  recording = calls;
  try {
    work();
  } finally {
    recording = undefined;
  }
  return (activeKernels().addon?.joinCalls(calls) as (() => void) | undefined) ?? work;
}
