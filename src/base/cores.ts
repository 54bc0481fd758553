import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';

function textOf(...parts: string[]): string {
  try {
    return readFileSync(join(...parts), 'utf8');
  } catch {
    return '';
  }
}

/** The cores' worth of time that Linux's control groups allow this process, in either of their two versions. */
export function cpuQuota(root = '/'): number {
  const groups = textOf(root, 'proc/self/cgroup').matchAll(/^\d+:((?:\w+,)*cpu(?:,\w+)*)?:(.*)$/gm);
  // A limit on a group holds for all below it, and a container sees its own group as the top.
  const folders = [...groups].flatMap(([, controller = '', path]) =>
    path.split('/').map((_, at, parts) => join(root, 'sys/fs/cgroup', controller, ...parts.slice(0, at + 1))),
  );
  const quotas = folders.map((folder) => {
    const older = (): string[] => ['quota', 'period'].map((name) => textOf(folder, `cpu.cfs_${name}_us`));
    const [quota, period] = (textOf(folder, 'cpu.max').match(/\S+/g) ?? older()).map(Number);
    return quota > 0 && period > 0 ? quota / period : Infinity;
  });
  return Math.min(...quotas);
}

let cores: number | undefined;

/** Node 20 counts all of the machine's, and threads beyond a container's quota only stall each other. */
export function usableCores(): number {
  cores ??= Math.max(1, Math.min(availableParallelism(), Math.floor(cpuQuota())));
  return cores;
}
