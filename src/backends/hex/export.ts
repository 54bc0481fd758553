// An integer graph as $readmemh images, with the engine's own vectors for every layer; see docs/firmware.md.

import { InputError } from '../../base/errors.ts';
import { sumBy } from '../../base/lists.ts';
import type { RawValues } from '../../base/samples.ts';
import { topClass } from '../../data/tasks/classify.ts';
import { compile } from '../../format/compile.ts';
import type { IntegerGraph } from '../../format/integer-graph.ts';
import { streamImage } from '../../format/stream-image.ts';
import { hasWeights } from '../../ops/operations.ts';
import type { Instruction, Program } from '../../program/program.ts';
import { dispatch, requantIn } from '../../program/program.ts';
import type { ActivationTensor } from '../../program/tensor.ts';
import { plainName } from '../c/text.ts';
import { IntegerEngine } from '../engine/integer-engine.ts';
import { type Exported, inputNotes, integerNotes } from '../exporting.ts';
import { codebookImage, codeFormat, type Described, describeRequant, HEX, sumBits } from './constants.ts';
import { type Image, imageBytes } from './image.ts';
import { describeStreams, xorNetworkImage } from './streams.ts';

const MANIFEST = 'manifest.json';
const ORDER = '[sample, row, column, channel]';
/** The vectors are held in memory, and then as text. */
const MOST_WORDS = 2 ** 26;

/** What the engine put on each tensor and in each accumulator, by name. */
interface Trace {
  codes: Map<string, Int32Array>;
  sums: Map<string, Float64Array>;
  classes: number[];
}

function traceOf(graph: IntegerGraph, tensors: readonly ActivationTensor[], values: RawValues): Trace {
  const samples = Math.floor(values.length / tensors[0].size);
  const most = Math.max(1, Math.floor(MOST_WORDS / sumBy(tensors, ({ size }) => size)));
  if (values.length === 0) throw new InputError('the test vectors need at least one sample');
  if (samples > most)
    throw new InputError(`${samples} samples make too many test vectors; take ${most} at most`);
  const [codes, sums] = [new Map<string, Int32Array>(), new Map<string, Float64Array>()];
  const sizes = new Map(tensors.map(({ name, size }) => [name, size]));
  for (const [name, size] of sizes) codes.set(name, new Int32Array(samples * size));
  for (const { name } of graph.layers.filter(hasWeights))
    sums.set(name, new Float64Array(codes.get(name) ?? []));
  const engine = new IntegerEngine(graph, (name) => {
    const size = sizes.get(name) ?? 0;
    return {
      outputs: (seen, first) => codes.get(name)?.set(seen, first * size),
      accumulators: (seen, first) =>
        sums.get(name)?.set(Float64Array.from<number | bigint>(seen, Number), first * size),
    };
  });
  const logits = engine.run(values);
  const classes = Array.from({ length: samples }, (_, sample) =>
    graph.task === 'binary'
      ? Number(logits[sample] > 0)
      : topClass(logits.subarray(sample * engine.outputs, (sample + 1) * engine.outputs)),
  );
  return { codes, sums, classes };
}

/** A tensor's vectors, and its codebook if it has one. */
function tensorImages(
  role: string,
  { name, quantization }: ActivationTensor,
  trace: Trace,
  what: string,
): Described['images'] {
  const meaning = `${what}, as ${ORDER}${quantization.codebook ? `; indices into ${role}Codebook` : ''}`;
  const codebook = codebookImage(quantization);
  return {
    [role]: { ...codeFormat(quantization), words: trace.codes.get(name) ?? [], meaning },
    ...(codebook && { [`${role}Codebook`]: codebook }),
  };
}

function rawImage(values: RawValues): Image {
  if (values instanceof Uint8Array)
    return { width: 8, signed: false, words: values, meaning: `raw inputs, as ${ORDER}` };
  const words = new Uint32Array(values.buffer, values.byteOffset, values.length);
  return { width: 32, signed: false, words, meaning: `raw inputs in IEEE 754 single precision, as ${ORDER}` };
}

function merged(...parts: (Described | undefined)[]): Described {
  return {
    images: Object.assign({}, ...parts.map((part) => part?.images)),
    parameters: Object.assign({}, ...parts.map((part) => part?.parameters)),
  };
}

function describeInput({ input, tensors }: Program, values: RawValues, trace: Trace): Described {
  const { rescale, thresholds } = input;
  const images = {
    input0: rawImage(values),
    ...tensorImages('output', tensors[0], trace, 'the scaled inputs'),
  };
  return merged(describeRequant(rescale, 32), thresholds && describeRequant(thresholds, 32), {
    images,
    parameters: {},
  });
}

function describeLayer(instruction: Instruction, trace: Trace): Described {
  const { inputs, output } = instruction;
  const [sums, width, requant] = [trace.sums.get(output.name), sumBits(instruction), requantIn(instruction)];
  const images = Object.assign(
    {},
    ...inputs.map((input, at) => tensorImages(`input${at}`, input, trace, 'the codes that come in')),
    sums && { sums: { width, signed: true, words: sums, meaning: `the expected sums, as ${ORDER}` } },
    tensorImages('output', output, trace, 'the expected codes'),
  );
  const parameters = requant ? { sumBits: width } : {};
  return merged(dispatch(HEX, instruction, undefined), requant && describeRequant(requant, width), {
    images,
    parameters,
  });
}

function portOf({ name, shape, quantization }: ActivationTensor): {
  name: string;
  shape: readonly number[];
  scale: number;
} {
  return { name, shape, scale: quantization.scale };
}

/** `samples` has one or more raw inputs, end to end. */
export function exportHex(graph: IntegerGraph, samples: RawValues): Exported {
  const program = compile(graph);
  const { tensors, instructions } = program;
  const trace = traceOf(graph, tensors, samples);
  const files: Exported['files'] = [];
  const write = (file: string, image: Image) => {
    const { width, signed, meaning, words } = image;
    files.push({ name: file, bytes: imageBytes(image) });
    return { file, width, depth: words.length, signed, meaning };
  };
  const layers = tensors.map((tensor, place) => {
    const instruction: Instruction | undefined = instructions[place - 1];
    const { images, parameters } = instruction
      ? describeLayer(instruction, trace)
      : describeInput(program, samples, trace);
    // The number keeps names apart that differ only in case, or in characters that a file name cannot have.
    const number = String(place).padStart(Math.max(2, String(instructions.length).length), '0');
    const stem = [number, plainName(tensor.name)].filter(Boolean).join('_');
    const listed = Object.entries(images)
      .filter(([, image]) => image.words.length > 0)
      .map(([role, image]) => [role, write(`${stem}.${role}.hex`, image)]);
    const [op, inputs] = [instruction?.op ?? 'input', instruction?.inputs.map(portOf) ?? []];
    return { ...portOf(tensor), op, inputs, ...parameters, files: Object.fromEntries(listed) };
  });
  const meaning = 'the expected class of each sample';
  const predictions = write('predictions.hex', { width: 32, signed: false, words: trace.classes, meaning });
  const image = streamImage(graph.layers.map(({ weights }) => weights?.stored));
  const gates = xorNetworkImage(graph);
  const streams =
    image.bytes.length > 0
      ? {
          ...write('streams.hex', {
            width: 8,
            signed: false,
            words: image.bytes,
            meaning: 'the stored streams',
          }),
          layers: graph.layers.flatMap((layer, at) => describeStreams(layer, image.starts[at])),
          xorNetwork: gates && write('xor-network.hex', gates),
        }
      : undefined;
  const manifest = { samples: trace.classes.length, classes: graph.classes, predictions, streams, layers };
  files.push({ name: MANIFEST, bytes: new TextEncoder().encode(`${JSON.stringify(manifest, null, 2)}\n`) });
  const notes = [...inputNotes(graph.input), ...integerNotes(graph)];
  if (instructions.some(({ kind }) => kind === 'product')) {
    notes.push(
      `The images hold one word for each weight, zeros included${streams ? '; streams.hex has them as the file stores them' : ''}.`,
    );
  }
  return { files, notes };
}
