import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { placeLayers } from '../../../src/backends/engine/fault-injection.ts';
import { exportVerilog } from '../../../src/backends/verilog/export.ts';
import { readDevice } from '../../../src/device/read.ts';
import { wordWidth } from '../../../src/format/codecs/codec.ts';
import { encodeTensor } from '../../../src/format/codecs/codecs.ts';
import { withEcc } from '../../../src/format/protection/record.ts';
import { decodeWeights, toSymbols } from '../../../src/format/symbols.ts';
import { dice } from '../../kernels/reference.ts';
import { scratchFolder } from '../../support.ts';
import { randomIntegerGraph, randomSamples } from '../engine/random-networks.ts';

export function needs(context, ...tools) {
  for (const tool of ['make', ...tools])
    context.skip(spawnSync(tool, ['--version']).error !== undefined, `${tool} is not installed`);
}

export function written({ files }, name = '') {
  const folder = join(scratchFolder(), name);
  mkdirSync(folder, { recursive: true });
  for (const { name, bytes } of files) writeFileSync(join(folder, name), bytes);
  return folder;
}

/** `verdict` is the last line of the output. */
export function make(folder, ...goals) {
  const { status, stdout, stderr } = spawnSync('make', ['-s', ...goals], { cwd: folder, encoding: 'utf8' });
  return { status, verdict: stdout.trim().split('\n').at(-1), stdout, stderr };
}

export const inIcarus = (folder, ...more) => make(folder, 'sim', 'SIMULATOR=icarus', ...more);

export function exported(graph, { device, samples = 1, ...core } = {}) {
  const { values } = randomSamples(graph.input.shape, samples);
  return exportVerilog(graph, values, { core, device: device && readDevice(device, placeLayers(graph)) });
}

/** `choose` gives each tensor its `format`, the `options` of that, and an `ecc` for all of its streams. */
export function storedAs(graph, choose) {
  const shapes = new Map(placeLayers(graph).map(({ name, tensor }) => [name, tensor?.shape]));
  const layers = graph.layers.map((layer) => {
    if (!layer.weights) return layer;
    const symbols = toSymbols(layer.weights, shapes.get(layer.name));
    const { format, options, ecc } = choose(wordWidth(symbols));
    const plain = encodeTensor(symbols, format, options);
    const stored = ecc
      ? withEcc(
          plain,
          plain.streams.map(() => ecc),
          symbols,
        )
      : plain;
    return { ...layer, weights: decodeWeights(layer.weights, symbols.shape, stored) };
  });
  return { ...graph, layers };
}

/** Icarus takes about a second for 5,000. */
const MOST_CYCLES = 8000;
const LACKING = /the core has no|only tensors of one shape|differ too much in size/;

/** A random network in random formats on a random core and chip. Undefined if it has what the core lacks, or is slow. */
export function randomExport(seed) {
  const { pick, between } = dice('core', seed);
  const graph = randomIntegerGraph(seed);
  const memory = graph.layers.some(({ weights }) => weights) && pick([undefined, 'stuck-at', 'flip']);
  const stored = storedAs(graph, (planes) => {
    const format = pick([
      ...(planes > 0 ? ['xor', 'xor'] : []),
      'fixed',
      'bitmask',
      ...(memory ? [] : ['huffman']),
    ]);
    const options =
      format === 'xor' ? { blockLength: between(8, 128), correctedPlanes: between(0, planes) } : {};
    return {
      format,
      options,
      ecc: pick([undefined, undefined, { kind: 'secded', bits: pick([1, 11, 64]) }]),
    };
  });
  const device = memory ? { seed, memory: { kind: memory, rate: pick([0.01, 0.2]) } } : undefined;
  try {
    const result = exported(stored, {
      device,
      samples: 2,
      lanes: pick([2, 4, 8, 16]),
      productTable: pick([true, false]),
    });
    return result.cycles <= MOST_CYCLES ? result : undefined;
  } catch (error) {
    if (LACKING.test(error.message)) return undefined;
    throw error;
  }
}
