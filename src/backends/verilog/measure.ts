// Runs an export through its own Makefile: in a simulator, and through synthesis, placement and routing.
import { execFile, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { demand, InputError } from '../../base/errors.ts';
import type { Progress } from '../../base/progress.ts';
import type { Exported } from '../exporting.ts';
import type { Fpga } from './fpgas.ts';

export interface FpgaFigures {
  /** For one sample, in the simulator. */
  cycles: number;
  /** The highest clock after routing. */
  megahertz: number;
  seconds: number;
  luts: number;
  /** The FPGA's hard multipliers. */
  multipliers: number;
  /** Of all memory blocks that are used, in whole. */
  ramBits: number;
  /** Whether the simulation gave the engine's outputs. */
  matches: boolean;
}

interface Report {
  fmax: Record<string, { achieved: number }>;
  utilization: Record<string, { used: number }>;
}

function isInstalled(tool: string): boolean {
  return spawnSync(tool, ['--version']).error === undefined;
}

export function checkTools({ routers, install }: Fpga): void {
  const missing = ['make', 'c++', 'verilator', 'yosys'].filter((tool) => !isInstalled(tool));
  const packages = missing.map((tool) => (tool === 'c++' ? 'g++' : tool)).join(' ');
  demand(missing.length === 0, `install ${missing.join(' and ')} (on Debian: apt install ${packages})`);
  demand(routers.some(isInstalled), `install ${routers[0]} (${install})`);
}

function make(folder: string, ...goals: string[]): Promise<{ failed: boolean; output: string }> {
  return new Promise((resolve) =>
    execFile('make', ['-s', ...goals], { cwd: folder, maxBuffer: 2 ** 28 }, (error, stdout, stderr) =>
      resolve({ failed: error !== null, output: stdout + stderr }),
    ),
  );
}

function lastLines(output: string): string {
  return output.trim().split('\n').slice(-8).join('\n');
}

export async function measureOnFpga(
  { files }: Exported,
  fpga: Fpga,
  progress: Progress,
): Promise<FpgaFigures> {
  const folder = mkdtempSync(join(tmpdir(), 'netpress-'));
  try {
    for (const { name, bytes } of files) writeFileSync(join(folder, name), bytes);
    progress.note('Simulating the core in Verilator.');
    const simulation = await make(folder, 'sim');
    const cycles = Number(/(\d+) cycles a sample/.exec(simulation.output)?.[1]);
    if (!cycles) throw new Error(`the simulation failed:\n${lastLines(simulation.output)}`);
    progress.note(`Synthesising, placing and routing for the ${fpga.name}. That takes minutes.`);
    const routing = await make(folder, 'synth', `FPGA=${fpga.name}`);
    if (routing.failed)
      throw new InputError(
        `the core was not built for the ${fpga.name}; if it is too large, lower --lanes:\n${lastLines(routing.output)}`,
      );
    const { fmax, utilization }: Report = JSON.parse(readFileSync(join(folder, 'report.json'), 'utf8'));
    const used = (cell: string): number => utilization[cell].used;
    const megahertz = Math.min(...Object.values(fmax).map(({ achieved }) => achieved));
    return {
      cycles,
      megahertz,
      seconds: cycles / (megahertz * 1e6),
      luts: used(fpga.lut),
      multipliers: used(fpga.multiplier),
      ramBits: Object.entries(fpga.ramBits).reduce((total, [cell, bits]) => total + used(cell) * bits, 0),
      matches: !simulation.failed,
    };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
