// Weight formats beside their peers, on the files in checkpoints/, and the XOR encoder beside its reference.
// NNCodec runs in $PYTHON, and needs `pip install numpy` and `pip install --no-deps nncodec` there.

import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { refuseDamage } from '../dist/base/bits.js';
import { packagePath } from '../dist/base/files.js';
import { sum } from '../dist/base/lists.js';
import { randomStream } from '../dist/base/random.js';
import type { WeightShape } from '../dist/base/shape.js';
import { sizeOf } from '../dist/base/shape.js';
import { type SymbolTensor, storedBits, wordWidth } from '../dist/format/codecs/codec.js';
import { encodeTensor } from '../dist/format/codecs/codecs.js';
import { packWords } from '../dist/format/codecs/streams.js';
import { XorEncoding } from '../dist/format/codecs/xor/encoding.js';
import { correctionsPerBlock } from '../dist/format/codecs/xor.js';
import { readPress } from '../dist/format/read.js';
import { toSymbols } from '../dist/format/symbols.js';
import { Shapes } from '../dist/graph/shapes.js';
import { activeKernels, PORTABLE } from '../dist/kernels/dispatch.js';
import { setThreads, useInstructionSet } from '../dist/kernels/native.js';
import { hasWeights, weightShape } from '../dist/ops/operations.js';
import type { Row } from './row.ts';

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
function compareCodecs(tensors: readonly SymbolTensor[]): {
  auto: number;
  xz?: number;
  nncodec?: number;
} {
  const auto = Math.ceil(sum(tensors.map((tensor) => storedBits(encodeTensor(tensor, 'auto')))) / 8);
  return { auto, xz: xzBytes(tensors), nncodec: nncodecBytes(tensors) };
}

function tensorsOfFile(path: string): SymbolTensor[] {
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
function trellisRow(): Row {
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
  const reference = run(300);
  useInstructionSet(kernels);
  setThreads();
  const work = `XOR encoder, ${native.errors.toFixed(2)} errors a block`;
  return {
    work,
    unit: 'blocks/s',
    ours: 1e6 / native.microseconds,
    peer: 'its reference',
    theirs: 1e6 / reference.microseconds,
  };
}

/** Dense, bell-shaped int8 weights: as many as ResNet-18 has beside a tenth of them, so 1x is linear time. */
function scalingRows(): Row[] {
  const [small, large] = [240, 2400].map((outputs) => {
    const tensor = int8Tensor([outputs, 3, 3, 512], (random) =>
      Math.round(40 * (random() + random() + random() - 1.5)),
    );
    const [encoding, stored] = cpuSeconds(() => encodeTensor(tensor, 'auto'));
    const [decoding] = cpuSeconds(() => stored.codec.decode(stored, tensor, refuseDamage));
    return [encoding, decoding].map((seconds) => tensor.symbols.length / seconds);
  });
  const peak = `${Math.round(process.resourceUsage().maxRSS / 1024)} MB at most`;
  return ['encode', 'decode'].map((verb, index) => ({
    work: `${verb} 11 million weights, ${peak}`,
    unit: 'weights/s',
    ours: large[index],
    peer: 'a tenth as many',
    theirs: small[index],
  }));
}

function sizeRows(file: string): Row[] {
  const tensors = tensorsOfFile(packagePath('checkpoints', file));
  const weights = sum(tensors.map((tensor) => tensor.symbols.length));
  const { auto, xz, nncodec } = compareCodecs(tensors);
  return Object.entries({ 'xz -9': xz, NNCodec: nncodec }).flatMap(([peer, bytes]) =>
    bytes
      ? [
          {
            work: `${file}, ${auto} bytes`,
            unit: 'weights/byte',
            ours: weights / auto,
            peer: `${peer}, ${bytes} bytes`,
            theirs: weights / bytes,
          },
        ]
      : [],
  );
}

export async function measure(): Promise<Row[]> {
  const files = readdirSync(packagePath('checkpoints')).filter((file) => file.endsWith('.press'));
  return [...files.flatMap(sizeRows), trellisRow(), ...scalingRows()];
}
