// The processors that the C is written for.
import { findByName } from '../../base/errors.ts';

export interface Cpu {
  name: string;
  /** The widest product that one instruction gives. */
  productBits: 0 | 32 | 64;
  /** Arm's instructions on two 16-bit lanes. */
  hasDsp?: boolean;
  /** How to build and run it. `machine` is QEMU's. */
  board?: { family: 'arm' | 'riscv'; machine: string; flags: string[] };
}

export const CPUS: readonly Cpu[] = [
  { name: 'portable', productBits: 64 },
  {
    name: 'cortex-m0',
    productBits: 32,
    // QEMU's one Cortex-M0 board has 16 kB of RAM. A Cortex-M3 runs the same instructions.
    board: { family: 'arm', machine: 'mps2-an385', flags: ['-mcpu=cortex-m0', '-mthumb'] },
  },
  {
    name: 'cortex-m4',
    productBits: 64,
    hasDsp: true,
    board: { family: 'arm', machine: 'mps2-an386', flags: ['-mcpu=cortex-m4', '-mthumb'] },
  },
  {
    name: 'rv32imc',
    productBits: 64,
    board: { family: 'riscv', machine: 'virt', flags: ['-march=rv32imc', '-mabi=ilp32'] },
  },
  {
    name: 'rv32ec',
    productBits: 0,
    board: { family: 'riscv', machine: 'virt', flags: ['-march=rv32ec', '-mabi=ilp32e'] },
  },
];

export const AIMS = ['speed', 'size'] as const;

/** What every choice of the generator depends on. */
export interface Target {
  cpu: Cpu;
  optimize: (typeof AIMS)[number];
}

export function targetOf({
  cpu = 'portable',
  optimize = 'speed',
}: {
  cpu?: string;
  optimize?: string;
}): Target {
  const aims = AIMS.map((name) => ({ name }));
  return { cpu: findByName('processor', cpu, CPUS), optimize: findByName('aim', optimize, aims).name };
}
