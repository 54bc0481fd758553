// The core with a model's memories, the engine's test vectors, a bench and a Makefile; see docs/core.md.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { applyFault } from '../../base/cells.ts';
import { demand } from '../../base/errors.ts';
import { packagePath } from '../../base/files.ts';
import { upTo } from '../../base/lists.ts';
import type { RawValues } from '../../base/samples.ts';
import { effectsOf } from '../../device/device.ts';
import type { IntegerGraph } from '../../format/integer-graph.ts';
import type { ActivationTensor } from '../../program/tensor.ts';
import { engineOnDevice, placeLayers } from '../engine/fault-injection.ts';
import { weightRegions } from '../engine/faulty-weights.ts';
import { IntegerEngine, type Snapshot } from '../engine/integer-engine.ts';
import { type Exported, inputNotes, integerNotes } from '../exporting.ts';
import { imageBytes } from '../hex/image.ts';
import { buildCore, type CoreBuild, type CoreOptions } from './build.ts';
import { coreCycles } from './cycles.ts';
import type { CoreParameters } from './parameters.ts';

/** The width of the output port, and of the test vectors. */
const VALUE_BITS = 17;
const MULTIPLIER = 'multiplier.v';
const MOST_VECTOR_WORDS = 2 ** 26;

export interface VerilogExport extends Exported {
  core: CoreParameters;
  /** For one sample, by the cycle model. */
  cycles: number;
}

type File = Exported['files'][number];

function textFile(name: string, lines: readonly string[]): File {
  return { name, bytes: new TextEncoder().encode(`${lines.join('\n')}\n`) };
}

function hexFile(name: string, width: number, signed: boolean, words: ArrayLike<number>): File {
  return { name, bytes: imageBytes({ width, signed, words, meaning: name }) };
}

function sources(...folders: string[]): File[] {
  return folders.flatMap((folder) =>
    readdirSync(packagePath('hardware', folder)).map((name) => ({
      name,
      bytes: readFileSync(packagePath('hardware', folder, name)),
    })),
  );
}

function verilogName(name: string): string {
  return name.replace(/[A-Z]/g, '_$&').toUpperCase();
}

function defines(values: Record<string, number | boolean>): string[] {
  return Object.entries(values).map(([name, value]) => `\`define ${verilogName(name)} ${Number(value)}`);
}

function parameterFile({ parameters, multiplier }: CoreBuild): File {
  const overrides = Object.keys(parameters).map((name) => `  .${verilogName(name)}(\`${verilogName(name)})`);
  return textFile('parameters.vh', [
    '// The parameters of this core. core.json has the same, for `netpress export --core`.',
    ...defines(parameters),
    ...(multiplier.module === 'table' ? defines({ multiplierTables: multiplier.tables.length }) : []),
    `\`define CORE_PARAMETERS \\\n${overrides.join(', \\\n')}`,
  ]);
}

/** Two bytes to a word, the first at the top. There is always one, since a memory cannot be empty. */
function wordsOf(bytes: Uint8Array): number[] {
  return upTo(Math.max(1, Math.ceil(bytes.length / 2))).map(
    (at) => ((bytes[2 * at] ?? 0) << 8) | (bytes[2 * at + 1] ?? 0),
  );
}

/** For each word of the streams: its stuck cells at the top, and below them the bits to invert once those are 0. */
function faultWords({ weights, image }: CoreBuild): number[] {
  const [stuck, inverted] = [0, 1].map(() => new Uint8Array(image.bytes.length));
  for (const [layer, own] of weights.entries()) {
    if (!own?.faults) continue;
    for (const [stream, region] of weightRegions(own.tensor).stored.entries()) {
      own.faults(region, (cell, fault) => {
        const [byte, bit] = [image.starts[layer][stream] + (cell >>> 3), 7 - (cell & 7)];
        if (fault !== 'flip') stuck[byte] |= 1 << bit;
        inverted[byte] = applyFault(inverted[byte], bit, fault);
      });
    }
  }
  const low = wordsOf(inverted);
  return wordsOf(stuck).map((high, at) => high * 2 ** 16 + low[at]);
}

function integersOn(
  { name, quantization: { codebook } }: ActivationTensor,
  { activations }: Snapshot,
): Int32Array {
  return Int32Array.from(activations.get(name) ?? [], (code) => codebook?.[code] ?? code);
}

function notesOn({ weights, passes, multiplier }: CoreBuild): string[] {
  const namesOf = (test: (own: NonNullable<(typeof weights)[number]>) => unknown): string =>
    passes.flatMap((pass) => (pass.weights && test(pass.weights) ? [pass.name] : [])).join(', ');
  const formats = [...new Set(weights.flatMap((own) => own?.repackedFrom ?? []))];
  const unread = namesOf(({ tensor, secdedBits }) =>
    tensor.stored.checks?.some((check, at) => check?.bits.length && !secdedBits[at]),
  );
  const clipped = namesOf(({ tensor }) => tensor.stored.clip);
  return [
    ...formats.map(
      (format) =>
        `The core does not read ${format}, so these layers are repacked without loss or protection, as fixed or bitmask: ` +
        `${namesOf((own) => own.repackedFrom === format)}.`,
    ),
    unread &&
      `The check bits of these layers are in the image, but the core corrects nothing with them: ${unread}.`,
    clipped && `The core does not clip the outputs of these layers against faults: ${clipped}.`,
    multiplier.module === 'table' &&
      "multiplier.v holds the device's multiplier as a table, for simulation; put its circuit there before synthesis.",
  ].filter((note): note is string => Boolean(note));
}

/** `samples` has one or more raw inputs, end to end. */
export function exportVerilog(
  graph: IntegerGraph,
  samples: RawValues,
  options: CoreOptions = {},
): VerilogExport {
  const [build, plain, { device }] = [buildCore(graph, options), new IntegerEngine(graph), options];
  const engine = device
    ? engineOnDevice(plain, placeLayers(graph), (layer) => effectsOf(device, layer)).engine
    : plain;
  const [input, output] = [plain.program.tensors[0], plain.program.tensors[graph.layers.length]];
  const [count, most] = [
    samples.length / input.size,
    Math.ceil(MOST_VECTOR_WORDS / (input.size + output.size)),
  ];
  demand(count > 0, 'the test vectors need at least one sample');
  demand(count <= most, `${count} samples make too many test vectors; take ${most} at most`);
  const scaled = engine.begin(samples);
  const [streams, { cycles }] = [wordsOf(build.image.bytes), coreCycles(build)];
  const { module, tables } = build.multiplier;
  const vectors = {
    programLength: build.program.length,
    streamsLength: streams.length,
    samples: count,
    inputSize: input.size,
    outputSize: output.size,
    // Stalls and damaged streams take longer, but not this long.
    patience: Math.min(2 ** 31 - 2, 100 * cycles),
  };
  const ports = {
    input: { shape: input.shape, scale: input.quantization.scale, fromRaw: plain.program.input },
    output: { shape: output.shape, scale: output.quantization.scale, classes: graph.classes },
  };
  const files = [
    ...sources('bench', 'core', 'fpga', `multipliers/${module}`),
    parameterFile(build),
    textFile('vectors.vh', ['// The sizes of the files that the bench reads.', ...defines(vectors)]),
    textFile('core.json', [JSON.stringify(build.parameters, null, 2)]),
    textFile('ports.json', [JSON.stringify(ports, null, 2)]),
    hexFile('program.hex', 16, false, build.program),
    hexFile('streams.hex', 16, false, streams),
    hexFile('faults.hex', 32, false, faultWords(build)),
    hexFile('inputs.hex', VALUE_BITS, true, integersOn(input, scaled)),
    hexFile(
      'expected.hex',
      VALUE_BITS,
      true,
      integersOn(output, engine.advance(scaled, graph.layers.length)),
    ),
    ...(module === 'table'
      ? [
          hexFile(
            'multiplier.hex',
            32,
            true,
            tables.flatMap((table) => [...table]),
          ),
        ]
      : []),
  ];
  const notes = [
    "The core takes the input tensor's integers and gives the output's; ports.json says how they are scaled.",
    ...inputNotes(graph.input),
    ...integerNotes(graph),
    ...notesOn(build),
  ];
  return { files, notes, core: build.parameters, cycles };
}

/** Names such as Makefile are common, and a multiplier of the user's own is meant to stay. */
export function sparingOwnFiles(exported: VerilogExport, folder: string): VerilogExport {
  const taken = exported.files.filter(({ name }) => existsSync(join(folder, name))).map(({ name }) => name);
  demand(
    taken.length === 0 || taken.includes('vectors.vh'),
    `${folder} has a ${taken[0]} of its own, which the export would replace; write to another folder`,
  );
  if (!taken.includes(MULTIPLIER)) return exported;
  const there = readFileSync(join(folder, MULTIPLIER));
  const bundled = sources(
    ...readdirSync(packagePath('hardware', 'multipliers')).map((name) => `multipliers/${name}`),
  );
  if (bundled.some(({ bytes }) => there.equals(bytes))) return exported;
  return {
    ...exported,
    files: exported.files.filter(({ name }) => name !== MULTIPLIER),
    notes: [...exported.notes, `The folder has a ${MULTIPLIER} of its own, which is left as it is.`],
  };
}
