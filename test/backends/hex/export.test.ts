import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, it } from 'vitest';
import { IntegerEngine } from '../../../src/backends/engine/integer-engine.ts';
import { exportHex } from '../../../src/backends/hex/export.ts';
import { imageBytes } from '../../../src/backends/hex/image.ts';
import { refuseDamage } from '../../../src/base/bits.ts';
import { findByName } from '../../../src/base/errors.ts';
import { packagePath } from '../../../src/base/files.ts';
import { topClass } from '../../../src/data/tasks/classify.ts';
import { CODECS } from '../../../src/format/codecs/codecs.ts';
import { readPress } from '../../../src/format/read.ts';
import { denseLayer, plainGraph, WORDS } from '../c/networks.ts';
import { saved } from '../c/support.ts';
import { randomIntegerGraph, randomSamples } from '../engine/random-networks.ts';

const BENCH = fileURLToPath(new URL('layer_bench.v', import.meta.url));
const SAMPLES = 3;

function opened(graph, values = randomSamples(graph.input.shape, SAMPLES).values) {
  const exported = exportHex(graph, values);
  const texts = new Map(exported.files.map(({ name, bytes }) => [name, new TextDecoder().decode(bytes)]));
  const read = ({ file, width, signed }) =>
    texts
      .get(file)
      .trim()
      .split('\n')
      .map((word) => Number(signed ? BigInt.asIntN(width, BigInt(`0x${word}`)) : BigInt(`0x${word}`)));
  return { exported, graph, values, read, manifest: JSON.parse(texts.get('manifest.json')) };
}

const models = Array.from({ length: 30 }, (_, seed) => opened(randomIntegerGraph(seed)));
const imagesOf = ({ predictions, layers }) => [
  predictions,
  ...layers.flatMap(({ files }) => Object.values(files)),
];

describe('exportHex', () => {
  it("writes two's complement in as many digits as the width needs", () => {
    const text = (width, signed, words) =>
      new TextDecoder().decode(imageBytes({ width, signed, words, meaning: '' }));
    expect(text(5, true, [-1, -16, 15])).toBe('1f\n10\n0f\n');
    expect(text(64, true, [-2, 2 ** 40])).toBe('fffffffffffffffe\n0000010000000000\n');
    expect(() => text(4, false, [16])).toThrow(/does not fit 4 bits/);
  });

  it("lists every file, chains the layers' vectors, and ends in the engine's logits", () => {
    for (const { exported, graph, values, manifest, read } of models) {
      const listed = imagesOf(manifest).map(({ file }) => file);
      expect([...listed, 'manifest.json'].sort()).toEqual(exported.files.map(({ name }) => name).sort());
      for (const { inputs, files } of manifest.layers) {
        const sources = inputs.map(({ name }) => manifest.layers.find((layer) => layer.name === name));
        expect(sources.map((_, at) => read(files[`input${at}`]))).toEqual(
          sources.map((each) => read(each.files.output)),
        );
      }
      const { files, scale } = manifest.layers.at(-1);
      const codebook = files.outputCodebook && read(files.outputCodebook);
      const logits = new IntegerEngine(graph).run(values);
      expect(Float32Array.from(read(files.output), (code) => (codebook?.[code] ?? code) * scale)).toEqual(
        logits,
      );
      expect(read(manifest.predictions)[0]).toBe(topClass(logits.subarray(0, logits.length / SAMPLES)));
    }
  });

  it('has all that it takes to compute the input, adds and curves', () => {
    const checked = new Set();
    for (const { manifest, read } of models) {
      for (const { op, files, low, high, firstCode } of manifest.layers) {
        if (files.outputCodebook || files.input0Codebook || files.input1Codebook) continue;
        const { input0, input1, factors, table, multipliers, offsets, shifts, output } = Object.fromEntries(
          Object.entries(files).map(([role, image]) => [role, read(image)]),
        );
        const step = (sum, at) => {
          const [multiplier, offset, shift] = [multipliers, offsets, shifts].map((each) =>
            BigInt(each[at % each.length]),
          );
          const code = Number((BigInt(sum) * multiplier + offset) >> shift);
          return Math.min(Math.max(code, low), high);
        };
        const compute = {
          input: step,
          add: (code, at) => step(code * factors[0] + input1[at] * factors[1], at),
          curve: (code) => table[code - firstCode],
        }[firstCode === undefined ? op : 'curve'];
        if (!compute || (input1 && input1.length !== input0.length)) continue;
        expect(input0.map(compute), op).toEqual(output);
        checked.add(compute.name);
      }
    }
    expect(checked.size).toBe(3);
  });

  it('gives safe and distinct file names, whatever the layers are called', () => {
    const names = ['../../x', 'Fc', 'fc', 'f/c', 'f\\c', '猫', 'NUL', 'a\n"*'.repeat(100)];
    const weights = { bits: 8, values: Int32Array.of(1) };
    const layers = names.map((name, at) => denseLayer(name, weights, [1], { from: names[at - 1] }));
    const { exported, manifest, read } = opened(plainGraph([1, 1, 1], WORDS, layers), Float32Array.of(-2));
    const files = exported.files.map(({ name }) => name.toLowerCase());
    expect(new Set(files).size).toBe(files.length);
    for (const file of files) expect(file).toMatch(/^\w{1,60}(\.\w+){1,2}$/);
    expect(manifest.layers.map(({ name }) => name)).toEqual(['input', ...names]);
    expect(read(manifest.layers[0].files.input0)).toEqual([0xc0000000]);
  });

  it('has the stored streams, from which the weights decode', () => {
    const graph = readPress(readFileSync(packagePath('checkpoints', 'mnist-all-methods.press')));
    const { manifest, read } = opened(graph, new Uint8Array(784));
    const bytes = Uint8Array.from(read(manifest.streams));
    expect(manifest.streams.layers.map(({ format }) => format)).toEqual(['fixed', 'xor', 'xor', 'fixed']);
    expect(manifest.streams.xorNetwork.depth).toBe(40);
    for (const { name, format, parameters, low, high, streams } of manifest.streams.layers) {
      const { weightIndices } = manifest.layers.find((layer) => layer.name === name).files;
      const cut = streams.map(({ start, bits }) => ({ bytes: bytes.subarray(start), length: bits }));
      const layout = { shape: [weightIndices.depth, 1, 1, 1], low, high };
      const symbols = findByName('format', format, CODECS).decode(
        { parameters, streams: cut },
        layout,
        refuseDamage,
      );
      expect(Array.from(symbols, (symbol) => symbol - low)).toEqual(read(weightIndices));
    }
  });

  it('expects the class of a binary model, which has one output', () => {
    const layer = denseLayer('only', { bits: 8, values: Int32Array.of(1) }, [1]);
    const { manifest, read } = opened(
      { ...plainGraph([1, 1, 1], WORDS, [layer]), task: 'binary' },
      Float32Array.of(-2, 3),
    );
    expect(read(manifest.predictions)).toEqual([0, 1]);
  });

  it('refuses samples that do not fit', () => {
    const { graph, values } = models[0];
    expect(() => exportHex(graph, values.subarray(1))).toThrow(/not a whole number of/);
    expect(() => exportHex(graph, values.subarray(0, 0))).toThrow(/at least one sample/);
  });
});

function simulate(cwd, ...parameters) {
  execFileSync('iverilog', ['-o', 'bench', ...parameters], { cwd });
  return execFileSync('vvp', ['bench'], { cwd, encoding: 'utf8' }).trim();
}

function benchParameters(layer) {
  const { files, kernel = [1, 1], stride = [1, 1], dilation = [1, 1], pads = [0, 0] } = layer;
  const named = (names, values) => names.split(' ').map((name, at) => [name, values[at]]);
  const { input0, input0Codebook, weightCodebook } = files;
  const parameters = [
    ...named('SAMPLES HEIGHT WIDTH CHANNELS', [SAMPLES, ...layer.inputs[0].shape]),
    ...named('OUT_HEIGHT OUT_WIDTH FILTERS OUT_BITS', [...layer.shape, files.output.width]),
    ...named(
      'ROWS COLUMNS STRIDE_Y STRIDE_X DILATION_Y DILATION_X TOP LEFT',
      [kernel, stride, dilation, pads].flat(),
    ),
    ...named('GROUPS LOW HIGH THRESHOLDS SUM_BITS', [
      layer.groups,
      layer.low,
      layer.high,
      layer.thresholds,
      layer.sumBits,
    ]),
    ...named('IN_BITS IN_SIGNED', [input0.width, Number((input0Codebook ?? input0).signed)]),
    ...named('IN_ENTRIES IN_ENTRY_BITS', [input0Codebook?.depth, input0Codebook?.width]),
    ...named('WEIGHT_ENTRIES WEIGHT_ENTRY_BITS', [weightCodebook?.depth, weightCodebook?.width]),
    ['WEIGHT_BITS', (files.weights ?? files.weightIndices).width],
  ];
  return parameters
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `-Player_bench.${name}=${value}`);
}

describe('Icarus Verilog', () => {
  const needIcarus = (context) =>
    context.skip(spawnSync('iverilog', ['-V']).error !== undefined, 'iverilog is not installed');

  it('loads every image into a memory of the listed size, without a warning', (context) => {
    needIcarus(context);
    for (const { exported, manifest, read } of models.slice(0, 4)) {
      const [images, folder] = [imagesOf(manifest), saved(exported)];
      const memories = images.map(
        ({ width, depth, signed }, at) =>
          `reg ${signed ? 'signed' : ''} [${width - 1}:0] memory${at} [0:${depth - 1}];`,
      );
      const loads = images.map(
        ({ file, depth }, at) =>
          `$readmemh("${file}", memory${at}); $display("%0d", memory${at}[${depth - 1}]);`,
      );
      writeFileSync(
        join(folder, 'load.v'),
        ['module load;', ...memories, 'initial begin', ...loads, 'end endmodule\n'].join('\n'),
      );
      expect(simulate(folder, 'load.v').split('\n')).toEqual(
        images.map((image) => String(read(image).at(-1))),
      );
    }
  });

  it('computes each kind of layer with weights, and gets the expected vectors', (context) => {
    needIcarus(context);
    const kinds = new Set();
    const values = Int32Array.from({ length: 4 * 50 }, (_, at) => 30000 - 300 * at);
    const wide = denseLayer('wide', { bits: 16, values }, [1e-7, -1e-7, 3e-7, 1]);
    const scaled = plainGraph([1, 1, 50], WORDS, [wide], { scale: 128 });
    for (const { exported, manifest, read } of [...models, opened(scaled)]) {
      for (const layer of manifest.layers) {
        const { files } = layer;
        const kind = [
          layer.sumBits,
          ...['weights', 'input0Codebook', 'thresholds'].map((role) => role in files),
        ].join();
        if (!files.sums || kinds.has(kind) || new Set(read(files.output)).size < 3) continue;
        kinds.add(kind);
        const [stem] = files.output.file.split('.');
        const own = exported.files.filter(({ name }) => name.startsWith(`${stem}.`));
        const printed = simulate(saved({ files: own }), `-DSTEM="${stem}"`, ...benchParameters(layer), BENCH);
        expect(printed, kind).toBe(`0 wrong of ${files.output.depth}`);
      }
    }
    for (const feature of [/^32/, /^64/, /^..,true/, /^..,false/, /true,\w+$/, /true$/, /false$/]) {
      expect(
        [...kinds].some((kind) => feature.test(kind)),
        String(feature),
      ).toBe(true);
    }
  });
});
