// Weight formats beside their peers.
//   npx tsx bench/codecs.ts              the XOR encoder beside its twin, and how `auto` scales
//   npx tsx bench/codecs.ts FILE.press…  the weights of each file under `auto`, xz and NNCodec
// NNCodec runs in $PYTHON, and needs `pip install numpy` and `pip install --no-deps nncodec` there.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { refuseDamage } from '../src/base/bits.ts';
import { randomStream } from '../src/base/random.ts';
import { readPress } from '../src/blob/read.ts';
import { toSymbols } from '../src/blob/symbols.ts';
import { type SymbolTensor, storedBits, wordWidth } from '../src/codecs/codec.ts';
import { encodeTensor } from '../src/codecs/codecs.ts';
import { packWords } from '../src/codecs/streams.ts';
import { correctionsPerBlock, XorEncoding } from '../src/codecs/xor.ts';
import { hasWeights } from '../src/graph/graph.ts';
import { Shapes, sizeOf, type WeightShape, weightShape } from '../src/graph/shapes.ts';
import { activeKernels, PORTABLE, setThreads, useInstructionSet } from '../src/kernels/native.ts';

const sum = (numbers: Iterable<number>): number => [...numbers].reduce((total, next) => total + next, 0);

/** What a peer prints, or undefined if it is missing or fails. */
function runPeer(command: string, args: string[], input: Uint8Array | string): Buffer | undefined {
  const { status, stdout, stderr, error } = spawnSync(command, args, { input, maxBuffer: 2 ** 30 });
  if (status === 0) return stdout;
  console.error(`skipping ${command}: ${stderr?.toString().trim().split('\n').at(-1) || error?.message}`);
  return undefined;
}

/** Without xz's container, and the better of tightly packed indices and whole bytes. */
function xzBytes(tensors: readonly SymbolTensor[]): number | undefined {
  const sizes = [1, 8].flatMap((step) => {
    const packed = tensors.map(
      (tensor) => packWords(tensor.symbols, step * Math.ceil(wordWidth(tensor) / step)).bytes,
    );
    return (
      runPeer('xz', ['--format=raw', '--lzma2=preset=9', '--stdout'], Buffer.concat(packed))?.length ?? []
    );
  });
  return sizes.length > 0 ? Math.min(...sizes) : undefined;
}

function nncodecBytes(tensors: readonly SymbolTensor[]): number | undefined {
  const script = fileURLToPath(new URL('codecs-nncodec.py', import.meta.url));
  const input = JSON.stringify(tensors.map((tensor) => ({ ...tensor, symbols: [...tensor.symbols] })));
  const output = runPeer(process.env.PYTHON ?? 'python3', [script], input);
  return output && sum(JSON.parse(output.toString()));
}

/** The bytes of one network's weights. Those of `auto` include its parameters and stream lengths. */
export function compareCodecs(tensors: readonly SymbolTensor[]): {
  auto: number;
  xz?: number;
  nncodec?: number;
} {
  const auto = Math.ceil(sum(tensors.map((tensor) => storedBits(encodeTensor(tensor, 'auto')))) / 8);
  return { auto, xz: xzBytes(tensors), nncodec: nncodecBytes(tensors) };
}

export function tensorsOfFile(path: string): SymbolTensor[] {
  const graph = readPress(readFileSync(path));
  const shapes = new Shapes(graph.input.shape, graph.layers);
  return graph.layers.flatMap((layer) => {
    if (!hasWeights(layer) || !layer.weights) return [];
    return [toSymbols(layer.weights, weightShape(layer, shapes.of(layer.inputs[0])))];
  });
}

function cpuSeconds<T>(action: () => T): [seconds: number, result: T] {
  const start = process.cpuUsage();
  const result = action();
  const { user, system } = process.cpuUsage(start);
  return [(user + system) / 1e6, result];
}

function int8Tensor(shape: WeightShape, value: (random: () => number) => number): SymbolTensor {
  const random = randomStream(1, 'bench');
  return { shape, low: -128, high: 127, symbols: new Int32Array(sizeOf(shape)).map(() => value(random)) };
}

/** On one thread, with random bits at 80% sparsity in blocks of 80. */
export function measureTrellis(): Record<string, number | string> {
  const run = (blocks: number): { microseconds: number; errors: number } => {
    const tensor = int8Tensor([blocks, 1, 1, 80], (random) =>
      random() < 0.2 ? Math.floor(256 * random()) - 128 : 0,
    );
    const [seconds, encoding] = cpuSeconds(() => new XorEncoding(tensor, { blockLength: 80 }));
    const errors = sum(correctionsPerBlock(encoding.encoded(), tensor));
    return { microseconds: (1e6 * seconds) / (8 * blocks), errors: errors / (8 * blocks) };
  };
  const kernels = activeKernels().name;
  setThreads(1);
  const native = run(20_000);
  useInstructionSet(PORTABLE);
  const twin = run(300);
  useInstructionSet(kernels);
  setThreads();
  return {
    kernels,
    errorsPerBlock: native.errors,
    microsecondsPerBlock: native.microseconds,
    timesTwin: twin.microseconds / native.microseconds,
  };
}

/** Dense, bell-shaped int8 weights, up to as many as ResNet-18 has. */
export function measureScaling(): Record<string, number>[] {
  return [240, 2400].map((outputs) => {
    const tensor = int8Tensor([outputs, 3, 3, 512], (random) =>
      Math.round(40 * (random() + random() + random() - 1.5)),
    );
    const weights = tensor.symbols.length;
    const [encoding, stored] = cpuSeconds(() => encodeTensor(tensor, 'auto'));
    const [decoding] = cpuSeconds(() => stored.codec.decode(stored, tensor, refuseDamage));
    return {
      weights,
      encodeMicroseconds: (1e6 * encoding) / weights,
      decodeMicroseconds: (1e6 * decoding) / weights,
      peakMegabytes: Math.round(process.resourceUsage().maxRSS / 1024),
    };
  });
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const files = process.argv.slice(2);
  if (files.length > 0) {
    console.table(files.map((path) => ({ file: basename(path), ...compareCodecs(tensorsOfFile(path)) })));
  } else {
    console.table([measureTrellis()]);
    console.table(measureScaling());
  }
}
