// The figures of docs/core.md: `npx tsx bench/core.mts models|decoders|fpgas`, after a build.
// `models` needs $NETPRESS_DATA, and all of them the tools that the core's Makefile calls.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildCore } from '../dist/backends/verilog/build.js';
import { coreCycles } from '../dist/backends/verilog/cycles.js';
import { packagePath } from '../dist/base/files.js';
import { sumBy } from '../dist/base/lists.js';
import { readPress } from '../dist/format/read.js';
import { writePress } from '../dist/format/write.js';
import { profile, simulate } from '../dist/index.js';
import { openModel } from '../dist/model/open.js';
import { Packer, packSchema } from '../dist/model/packing.js';
import { verilogOf } from '../dist/workflows/core.js';

const shared = (name: string): string => join(process.env.NETPRESS_DATA ?? 'datasets', name);
const checkpoint = (name: string): string => packagePath('checkpoints', `${name}.press`);
const CIFAR = shared('cifar-10-batches-bin');

const MODELS = [
  { model: checkpoint('mnist-lenet5-tiny'), data: 'mnist', core: { lanes: 2 } },
  { model: shared('models/mlperf-tiny/keywords-int8.tflite'), data: shared('keywords-test.npz') },
  { model: checkpoint('mnist-all-methods'), data: 'mnist', device: 'all-methods' },
  { model: checkpoint('cifar10-xor-pec'), data: CIFAR, limit: 10 },
  { model: checkpoint('cifar10-resnet8-tiny'), data: CIFAR, core: { lanes: 64 } },
  { model: checkpoint('cifar10-cdlm'), data: CIFAR, core: { productTable: true } },
  { model: checkpoint('cifar10-all-methods'), data: CIFAR, device: 'all-methods' },
];

/** Each model in Verilator, beside what the target `core` says of it. */
async function models(): Promise<void> {
  for (const { model, ...options } of MODELS) {
    const { files, core } = await verilogOf(await openModel(model, {}), {
      limit: 100,
      threads: 1,
      ...options,
    });
    const folder = mkdtempSync(join(tmpdir(), 'netpress-'));
    for (const { name, bytes } of files) writeFileSync(join(folder, name), bytes);
    const { stdout, stderr } = spawnSync('make', ['-s', 'sim', 'OPTIONS=+toggles'], {
      cwd: folder,
      encoding: 'utf8',
    });
    rmSync(folder, { recursive: true });
    const { data, device } = options;
    const [target] = (await simulate(model, { data, device, limit: 1, target: 'core', settings: { core } }))
      .targets;
    const count = (event: string): number =>
      sumBy([target, ...target.layers], ({ events }) => events[event].count);
    const laneBits = 2 * core.activationBits + core.weightBits + 1 + core.sumBits;
    const clocked = count('laneRegisters') * laneBits + count('heldSums') * core.sumBits;
    const ratio = clocked / Number(/(\d+) toggles/.exec(stdout)?.[1]);
    console.log(`${model}, ${core.lanes} lanes\n${stdout}${stderr}target: ${target.cycles} cycles`);
    console.log(`${clocked} bits clocked, ${ratio.toFixed(1)} for each toggle\n`);
  }
}

function lutsOf(top: string, parameters: Record<string, number>): number {
  const settings = Object.entries(parameters).map(([name, value]) => `-set ${name} ${value}`);
  const script = `read_verilog *.v; chparam ${settings.join(' ')} ${top}; synth_ice40 -top ${top}`;
  const log = execFileSync('yosys', ['-p', script], {
    cwd: packagePath('hardware', 'core'),
    maxBuffer: 2 ** 28,
  });
  return Number([...String(log).matchAll(/SB_LUT4 +(\d+)$/gm)].at(-1)?.[1]);
}

/**
 * The weights of one file in each format. Its own codes have blocks of 64, so coding its decoded weights with those
 * would need too few corrections. Full correction takes 48, which is also where it is smallest.
 */
function decoders(): void {
  const partial = readPress(readFileSync(checkpoint('cifar10-xor-pec')));
  const bare = partial.layers.map((layer) =>
    layer.weights ? { ...layer, pinned: false, weights: { ...layer.weights, stored: undefined } } : layer,
  );
  const packed = (options: object) =>
    readPress(new Packer(packSchema.parse(options)).pack({ ...partial, layers: bare }).content);
  const graphs = {
    fixed: packed({ format: 'fixed' }),
    bitmask: packed({ format: 'bitmask' }),
    'xor, full': readPress(writePress(partial, { format: 'xor', codecOptions: () => ({ blockLength: 48 }) })),
    'xor, partial': partial,
    'bitmask, secded': packed({ format: 'bitmask', protect: 'secded' }),
  };
  for (const [format, graph] of Object.entries(graphs)) {
    const [narrow, wide] = [16, 64].map((lanes) => buildCore(graph, { core: { lanes } }));
    const { bitmask, xorBlock, secded, fanIn, taps } = narrow.parameters;
    const sizes = { POINTER_BITS: 22, FAN_IN: fanIn, TAPS: taps, WEIGHT_CODES: 0 };
    const luts =
      lutsOf('weight_decoder', { ...sizes, BITMASK: Number(bitmask), XOR_BLOCK: xorBlock }) +
      (secded ? lutsOf('secded', { POINTER_BITS: 22 }) : 0);
    const decoding = sumBy(coreCycles(narrow).passes, ({ decoderCycles }) => decoderCycles);
    const [at16, at64] = [narrow, wide].map((build) => coreCycles(build).cycles);
    console.log(JSON.stringify({ format, luts, bytes: narrow.image.bytes.length, decoding, at16, at64 }));
  }
}

async function fpgas(): Promise<void> {
  console.log(await profile(checkpoint('mnist-lenet5-tiny'), { fpga: 'ice40-up5k' }));
  console.log(await profile(checkpoint('cifar10-resnet8-tiny'), { fpga: 'ecp5-85f' }));
}

for (const [name, part] of Object.entries({ models, decoders, fpgas }))
  if (process.argv.length === 2 || process.argv.includes(name)) await part();
