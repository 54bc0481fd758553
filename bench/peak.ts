// The main kernels in CPU time on one thread, as a share of the core's peak, which is measured between their rounds.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { draw } from '../dist/base/random.js';
import { alignedFloats } from '../dist/kernels/buffers.js';
import { convolve, convolveInputGradient, convolveWeightGradient } from '../dist/kernels/convolution.js';
import type { Geometry } from '../dist/kernels/geometry.js';
import { bytePaths } from '../dist/kernels/integer-bytes.js';
import { channelRows } from '../dist/kernels/integer-output.js';
import { fanInOf, outputSize } from '../dist/kernels/integer-product.js';
import { setThreads } from '../dist/kernels/native.js';
import { geometryOf } from '../dist/ops/operations.js';
import { withAvx2Too } from './instruction-sets.ts';
import { median, type Row } from './row.ts';

const BATCH = 128;
const ROUNDS = 9;
const TIMED_PRODUCTS = 5e8;

function convolution(side: number, channels: number, filters: number, size: number, pad: number): Geometry {
  const window = {
    kernel: [size, size],
    stride: [1, 1],
    dilation: [1, 1],
    pads: [pad, pad, pad, pad],
  } as const;
  return geometryOf({ op: 'conv', ...window, groups: 1, filters }, [side, side, channels]);
}

const LAYERS: Record<string, Geometry> = {
  'dense, 784 to 300': geometryOf({ op: 'dense', units: 300 }, [1, 1, 784]),
  '5x5, 20 to 50 channels': convolution(12, 20, 50, 5, 0),
  '3x3, 16 channels': convolution(32, 16, 16, 3, 1),
  '3x3, 64 channels': convolution(8, 64, 64, 3, 1),
};

type Kind = 'float' | 'int8';

interface Kernel {
  work: string;
  kind: Kind;
  /** Those of the definition. Winograd's method takes fewer for 3x3 floats, and so may pass the peak. */
  products: number;
  run(): void;
}

function floatKernel(name: string, g: Geometry): Kernel {
  const sizes = [BATCH * g.height * g.width * g.channels, g.outChannels * fanInOf(g), BATCH * outputSize(g)];
  const drawn = (size: number): Float32Array => {
    const values = alignedFloats(size);
    values.set(values.map((_, at) => draw(1, at) / 2 ** 32 - 0.5));
    return values;
  };
  const [[x, w, dy], [dx, dw, y]] = [sizes.map(drawn), sizes.map(alignedFloats)];
  const run = (): void => {
    convolve(g, BATCH, x, w, y);
    convolveInputGradient(g, BATCH, dx, w, dy);
    convolveWeightGradient(g, BATCH, x, dw, dy);
  };
  return { work: `float ${name}, with gradients`, kind: 'float', products: 3 * sizes[2] * fanInOf(g), run };
}

function integerKernel(name: string, g: Geometry): Kernel {
  const weights = new Int32Array(g.outChannels * fanInOf(g)).map((_, at) => (draw(1, at) % 255) - 127);
  const input = new Uint8Array(BATCH * g.height * g.width * g.channels).map((_, at) => draw(2, at));
  const output = new Uint8Array(BATCH * outputSize(g));
  const rows = channelRows(2, g.outChannels, (row) => (row === 0 ? 2 ** -10 : 0.5));
  const scaling = { words: Int32Array.of(g.outChannels, 0, 255), rows };
  const packed = bytePaths(g, false, weights)(BATCH);
  const run = (): void => packed.run(BATCH, input, output, scaling, rows);
  return { work: `int8 ${name}, with output step`, kind: 'int8', products: output.length * fanInOf(g), run };
}

/** After a call that warms the caches. */
function rateOf({ products, run }: Kernel): number {
  const calls = Math.ceil(TIMED_PRODUCTS / products);
  run();
  const start = process.cpuUsage();
  for (let call = 0; call < calls; call++) run();
  const { user, system } = process.cpuUsage(start);
  return (1e6 * calls * products) / (user + system);
}

function compilePeak(folder: string, isHeld: boolean): string {
  const program = join(folder, 'peak');
  const target = process.arch !== 'x64' ? [] : isHeld ? ['-mavx2', '-mfma'] : ['-march=native'];
  const source = fileURLToPath(new URL('peak.c', import.meta.url));
  execFileSync('cc', ['-std=gnu11', '-O2', ...target, source, '-o', program]);
  return program;
}

async function shares(isHeld: boolean): Promise<Row[]> {
  const folder = mkdtempSync(join(tmpdir(), 'netpress-bench-'));
  try {
    const program = compilePeak(folder, isHeld);
    const kernels = [floatKernel, integerKernel].flatMap((make) =>
      Object.entries(LAYERS).map(([name, g]) => make(name, g)),
    );
    const rounds = Array.from({ length: ROUNDS }, () => ({
      peak: JSON.parse(execFileSync(program, { encoding: 'utf8' })) as Record<Kind, number>,
      rates: kernels.map(rateOf),
    }));
    return kernels.map(({ work, kind }, index) => ({
      work,
      unit: 'G products/s',
      ours: median(rounds.map(({ rates }) => rates[index])) / 1e9,
      peer: `${kind} peak of one core`,
      theirs: median(rounds.map(({ peak }) => peak[kind])) / 1e9,
    }));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export async function measure(): Promise<Row[]> {
  setThreads(1);
  try {
    return await withAvx2Too(shares);
  } finally {
    setThreads();
  }
}
