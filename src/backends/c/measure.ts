// Cross-compiles an export, runs it in QEMU, and holds every step to the engine.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { demand } from '../../base/errors.ts';
import { sumBy } from '../../base/lists.ts';
import type { IntegerGraph } from '../../format/integer-graph.ts';
import { cellsOf, rowCells } from './cells.ts';
import { initialiser } from './constants.ts';
import type { Cpu } from './cpus.ts';
import { exportPlan } from './export.ts';
import type { Footprint, LayerFootprint, Plan } from './plan.ts';
import { sourceFile } from './runtime.ts';
import { startOf } from './source.ts';
import { traceOf } from './vectors.ts';

type Board = NonNullable<Cpu['board']>;

const FAMILIES = {
  arm: {
    tools: 'arm-none-eabi-',
    emulator: 'qemu-system-arm',
    packages: ['gcc-arm-none-eabi', 'qemu-system-arm'],
    origin: '0',
    options: ['-icount', 'shift=5'],
  },
  riscv: {
    tools: 'riscv64-unknown-elf-',
    emulator: 'qemu-system-riscv32',
    packages: ['gcc-riscv64-unknown-elf', 'qemu-system-misc'],
    origin: '0x80000000',
    options: ['-icount', 'shift=0', '-bios', 'none'],
  },
};

const COMPILE = [
  '-O2',
  '-std=c99',
  '-Wall',
  '-Wextra',
  '-ffreestanding',
  '-ffunction-sections',
  '-fdata-sections',
];
const EMULATE = ['-display', 'none', '-monitor', 'none', '-serial', 'none', '-nic', 'none', '-semihosting'];
/** The flash and the memory of the boards. */
const MOST_BYTES = 3.75 * 2 ** 20;
const MOST_MINUTES = 10;

export interface Measured extends Footprint {
  matches: boolean;
  stack: number;
  layers: (LayerFootprint & { stack: number; matches: boolean })[];
  /** What the compiler warned of. */
  warnings: string;
}

/** Says what to install, if anything is missing. */
export function missingTools({ family }: Board): string | undefined {
  const { tools, emulator, packages } = FAMILIES[family];
  const isMissing = [`${tools}gcc`, emulator].map(
    (tool) => spawnSync(tool, ['--version']).error !== undefined,
  );
  const absent = <Item>(items: Item[]): Item[] => items.filter((_, at) => isMissing[at]);
  if (!isMissing.includes(true)) return undefined;
  return `install ${absent([`${tools}gcc`, emulator]).join(' and ')} (on Debian: apt install ${absent(packages).join(' ')})`;
}

/** For each step and then for the whole: where its cells lie in the arena, and the hash of the engine's. */
function expectations(
  plan: Plan,
  trace: ReadonlyMap<string, Int32Array>,
): { start: number; length: number; hash: number }[] {
  const parts = plan.steps.map(({ stage, first, end }) => ({
    tensor: plan.stages[stage].layer.output,
    first,
    end,
  }));
  return [...parts, { tensor: plan.output, first: 0, end: plan.output.shape[0] }].map(
    ({ tensor, first, end }) => {
      const [{ bytes }, row] = [cellsOf(tensor), rowCells(tensor)];
      let hash = 0;
      for (const cell of trace.get(tensor.name)?.subarray(first * row, end * row) ?? [])
        for (let byte = 0; byte < bytes; byte++)
          hash = (Math.imul(hash, 33) + ((cell >> (8 * byte)) & 255)) >>> 0;
      const start = startOf(plan, tensor) + (first % (plan.rings.get(tensor) ?? Infinity)) * row * bytes;
      return { start, length: (end - first) * row * bytes, hash };
    },
  );
}

function runIn(cwd: string, tool: string, ...parameters: string[]): { stdout: string; stderr: string } {
  const limits = { timeout: 60_000 * MOST_MINUTES, maxBuffer: 2 ** 26 };
  const { status, error, stdout, stderr } = spawnSync(tool, parameters, { cwd, encoding: 'utf8', ...limits });
  demand(status === 0, `${tool} failed: ${error?.message ?? stderr.trim().slice(-2000)}`);
  return { stdout, stderr };
}

function measureIn(
  folder: string,
  graph: IntegerGraph,
  plan: Plan,
  { family, machine, flags }: Board,
  seed: number,
): Measured {
  const { tools, emulator, origin, options } = FAMILIES[family];
  const run = runIn.bind(undefined, folder);
  const trace = traceOf(graph, plan, seed);
  const expected = expectations(plan, trace);
  const vectors = `static const model_input_t input[] = ${initialiser(trace.get(plan.input.name) ?? [], '')};
static const uint32_t written[][2] = {${expected.map(({ start, length }) => `{${start}, ${length}}`).join(', ')}};\n`;
  writeFileSync(join(folder, 'vectors.h'), vectors);
  for (const name of ['board.c', 'board.ld']) writeFileSync(join(folder, name), sourceFile('board', name));
  for (const { name, bytes } of exportPlan(graph, plan).files.slice(0, 2))
    writeFileSync(join(folder, name), bytes);

  const { stderr: warnings } = run(`${tools}gcc`, ...flags, ...COMPILE, '-c', 'model.c', 'board.c');
  const link = (...parameters: string[]) =>
    run(
      `${tools}gcc`,
      ...flags,
      '-nostdlib',
      `-Wl,--gc-sections,--defsym=origin=${origin}`,
      '-T',
      'board.ld',
      ...parameters,
      '-lgcc',
    );
  // The model by itself, with what it takes from the compiler's library.
  link('-Wl,-e,model_invoke,-u,model_input', 'model.o', '-o', 'model.elf');
  link('board.o', 'model.o', '-o', 'board.elf');
  const flash = Number(/^\.text\s+(\d+)/m.exec(run(`${tools}size`, '-A', 'model.elf').stdout)?.[1]);
  const symbols = run(`${tools}nm`, '-S', 'model.elf').stdout;
  const { stderr } = run(emulator, '-M', machine, ...EMULATE, ...options, '-kernel', 'board.elf');

  const lines = [...stderr.matchAll(/^(\w{8}) (\w{8}) (\w{8})$/gm)].map((line, at) => {
    const [instructions, stack, hash] = line.slice(1).map((digits) => Number.parseInt(digits, 16));
    return { instructions, stack, matches: hash === expected[at].hash };
  });
  const layers = plan.estimate.layers.map((layer, number) => {
    const own = lines.filter((_, at) => plan.steps[at]?.stage === number);
    const code = new RegExp(`^\\w+ (\\w+) t layer${number + 1}\\b`, 'm').exec(symbols)?.[1] ?? '0';
    return {
      ...layer,
      flash: plan.stages[number].bill.constantBytes + Number.parseInt(code, 16),
      instructions: sumBy(own, ({ instructions }) => instructions),
      stack: Math.max(0, ...own.map(({ stack }) => stack)),
      matches: own.every(({ matches }) => matches),
    };
  });
  const { stack, instructions } = lines[plan.steps.length];
  // The counter has 32 bits, which a long run may pass though none of its steps does.
  const stepwise = sumBy(layers, (layer) => layer.instructions);
  return {
    flash,
    ram: plan.arena.bytes + stack,
    instructions: stepwise > 2 ** 31 ? stepwise : instructions,
    matches: lines.every(({ matches }) => matches),
    stack,
    layers,
    warnings,
  };
}

/** Whether the emulated board has room for it. */
export function fitsBoard({ estimate, input }: Plan): boolean {
  return estimate.flash + estimate.ram + 2 * input.size < MOST_BYTES;
}

export function measure(graph: IntegerGraph, plan: Plan, board: Board, seed = 1): Measured {
  const folder = mkdtempSync(join(tmpdir(), 'netpress-profile-'));
  try {
    return measureIn(folder, graph, plan, board, seed);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
