// Runs an integer graph, with the same bits on every machine; docs/arithmetic.md defines them.

import { InputError, unknownName } from '../../base/errors.ts';
import { clamp } from '../../base/rounding.ts';
import type { RawValues } from '../../base/samples.ts';
import { formatShape } from '../../base/shape.ts';
import { compile, compileLayer } from '../../format/compile.ts';
import type { IntegerGraph, IntegerWeights } from '../../format/integer-graph.ts';
import type { Input } from '../../graph/graph.ts';
import type { Meaning, TaskName } from '../../graph/meaning.ts';
import { coreCount } from '../../kernels/dispatch.ts';
import { SPARSE_SAMPLES } from '../../kernels/integer-bytes.ts';
import { type Codes, requantize, type Scaling } from '../../kernels/integer-output.ts';
import type { Program } from '../../program/program.ts';
import { type ActivationTensor, valueRange } from '../../program/tensor.ts';
import type { Network } from '../network.ts';
import type { Hooks, LayerHooks } from './hooks.ts';
import type { RunLayer } from './instructions.ts';
import { KERNELS_ALONE, runnerOf } from './instructions.ts';
import { type Encoder, encoderOf, scalingOf, valuesOf } from './output.ts';
import { Routine } from './routine.ts';
import { codeType, Workspace } from './workspace.ts';

/** Samples go through the layers in groups whose largest tensor has about this many values, to stay in the caches. */
const GROUP_VALUES_PER_CORE = 2 ** 18;
const LARGEST_GROUP = 256;

/** Some samples, part of the way through the network. Nothing that the engine does changes it. */
export interface Snapshot {
  /** The number of the layer that runs next. */
  next: number;
  samples: number;
  firstSample: number;
  /** The tensor made last and every tensor that is still needed, by name. */
  activations: ReadonlyMap<string, Codes>;
}

/** What an engine shares with its variants. */
interface Prepared {
  program: Program;
  /** For each tensor. Those whose lives do not overlap share a buffer, which keeps them in the cache. */
  buffers: readonly number[];
  runs: readonly RunLayer[];
  workspace: Workspace;
  inputScaling: Scaling;
  inputThresholds?: Encoder;
}

function buffersOf(tensors: readonly ActivationTensor[]): number[] {
  const busyUntil: number[] = [];
  return tensors.map(({ lastUse }, place) => {
    const free = busyUntil.findIndex((until) => until < place);
    const buffer = free < 0 ? busyUntil.length : free;
    busyUntil[buffer] = lastUse;
    return buffer;
  });
}

function prepare(graph: IntegerGraph): Prepared {
  const [program, workspace] = [compile(graph), new Workspace()];
  const { rescale, thresholds } = program.input;
  return {
    program,
    buffers: buffersOf(program.tensors),
    runs: program.instructions.map((instruction) => runnerOf(instruction, workspace)),
    workspace,
    inputScaling: scalingOf(rescale),
    inputThresholds: thresholds && encoderOf(thresholds),
  };
}

function groupSize(activations: readonly ActivationTensor[]): number {
  const fitting =
    (GROUP_VALUES_PER_CORE * coreCount()) /
    activations.reduce((largest, { size }) => Math.max(largest, size), 1);
  if (fitting < 1 / 4) return 1;
  return clamp(Math.floor(fitting / SPARSE_SAMPLES) * SPARSE_SAMPLES, SPARSE_SAMPLES, LARGEST_GROUP);
}

/** The C kernels take a subnormal float for 0. As a double it is an ordinary number. */
function widened(raw: RawValues, count: number, workspace: Workspace): Uint8Array | Float64Array {
  if (raw instanceof Uint8Array) return raw;
  const doubles = workspace.take(Float64Array, 'raw', count);
  doubles.set(raw.subarray(0, count));
  return doubles;
}

export class IntegerEngine implements Network {
  readonly graph: IntegerGraph;
  readonly program: Program;
  readonly input: Input;
  readonly classes?: readonly string[];
  readonly task?: TaskName;
  readonly ending?: Meaning['ending'];
  readonly outputs: number;
  private readonly prepared: Prepared;
  private readonly hooks: readonly (LayerHooks | undefined)[];
  private readonly group: number;
  /** The codes of the group that is under way, by tensor. */
  private readonly codes: Codes[] = [];
  /** All layers on one sample, where they are nothing but kernels. */
  private readonly alone?: Routine;

  constructor(graph: IntegerGraph, hooks?: Hooks, prepared = prepare(graph)) {
    this.graph = graph;
    this.program = prepared.program;
    this.input = graph.input;
    [this.classes, this.task, this.ending] = [graph.classes, graph.task, graph.ending];
    this.prepared = prepared;
    this.outputs = this.program.tensors[graph.layers.length].size;
    this.hooks = this.program.tensors.map(({ name }) => hooks?.(name));
    this.group = groupSize(this.program.tensors);
    if (
      this.program.instructions.every(({ kind }) => KERNELS_ALONE.includes(kind)) &&
      !this.hooks.some(Boolean)
    )
      this.alone = new Routine(prepared.workspace, () => this.runLayers(0, graph.layers.length, 1, 0));
  }

  /** An engine with these hooks alone, and other weights in some layers. The rest is shared, not packed again. */
  variant(hooks?: Hooks, weights: ReadonlyMap<string, IntegerWeights> = new Map()): IntegerEngine {
    const [layers, runs] = [[...this.graph.layers], [...this.prepared.runs]];
    const instructions = [...this.program.instructions];
    for (const [name, replacement] of weights) {
      const index = this.indexOf(name);
      if (layers[index].weights?.values.length !== replacement.values.length) {
        throw new InputError(`the new weights do not fit layer "${name}"`);
      }
      layers[index] = { ...layers[index], weights: replacement };
      instructions[index] = compileLayer(layers, index, this.program.tensors);
      runs[index] = runnerOf(instructions[index], this.prepared.workspace);
    }
    return new IntegerEngine({ ...this.graph, layers }, hooks, {
      ...this.prepared,
      runs,
      program: { ...this.program, instructions },
    });
  }

  /** The number of a layer. */
  indexOf(name: string): number {
    const names = this.graph.layers.map((layer) => layer.name);
    if (!names.includes(name)) throw new InputError(unknownName('layer', name, names));
    return names.indexOf(name);
  }

  run(values: RawValues, firstSample = 0): Float32Array {
    const samples = this.countSamples(values);
    const outputs = new Float32Array(samples * this.outputs);
    for (let start = 0; start < samples; start += this.group) {
      const batch = Math.min(this.group, samples - start);
      this.scaleInput(values, start, batch, firstSample + start);
      if (batch === 1 && this.alone) this.alone.run();
      else this.runLayers(0, this.graph.layers.length, batch, firstSample + start);
      this.decodeOutputs(this.claim(this.graph.layers.length, batch), batch, outputs, start);
    }
    return outputs;
  }

  /** Raw samples on the input tensor, before layer 0. */
  begin(values: RawValues, firstSample = 0): Snapshot {
    return this.record(0, this.countSamples(values), firstSample, (start, batch) =>
      this.scaleInput(values, start, batch, firstSample + start),
    );
  }

  /** Runs the layers from `from.next` up to, but without, layer `to`. */
  advance(from: Snapshot, to: number): Snapshot {
    if (!(to >= from.next && to <= this.graph.layers.length))
      throw new RangeError(`cannot advance to layer ${to}`);
    return this.record(to, from.samples, from.firstSample, (start, batch) => {
      for (const [place, { name, size }] of this.program.tensors.entries()) {
        const saved = from.activations.get(name);
        if (saved) this.codes[place] = saved.subarray(start * size, (start + batch) * size);
      }
      this.runLayers(from.next, to, batch, from.firstSample + start);
    });
  }

  /** Runs the remaining layers, and gives what `run` would. */
  finish(from: Snapshot): Float32Array {
    const outputs = new Float32Array(from.samples * this.outputs);
    const [codes] = this.advance(from, this.graph.layers.length).activations.values();
    this.decodeOutputs(codes, from.samples, outputs, 0);
    return outputs;
  }

  private countSamples(values: RawValues): number {
    const samples = values.length / this.program.tensors[0].size;
    if (Number.isInteger(samples)) return samples;
    throw new InputError(
      `${values.length} values are not a whole number of ${formatShape(this.input.shape)} inputs`,
    );
  }

  /** Runs `work` on each group, and keeps the tensors that are alive before layer `next`. */
  private record(
    next: number,
    samples: number,
    firstSample: number,
    work: (start: number, batch: number) => void,
  ) {
    const kept = this.program.tensors.flatMap(({ name, quantization, size, lastUse }, place) =>
      place === next || (place < next && lastUse > next)
        ? [{ name, place, size, codes: new (codeType(quantization))(samples * size) }]
        : [],
    );
    for (let start = 0; start < samples; start += this.group) {
      const batch = Math.min(this.group, samples - start);
      work(start, batch);
      for (const { place, size, codes } of kept)
        codes.set(this.codes[place].subarray(0, batch * size), start * size);
    }
    return { next, samples, firstSample, activations: new Map(kept.map(({ name, codes }) => [name, codes])) };
  }

  private claim(place: number, batch: number): Codes {
    const { quantization, size } = this.program.tensors[place];
    this.codes[place] = this.prepared.workspace.take(
      codeType(quantization),
      this.prepared.buffers[place],
      batch * size,
    );
    return this.codes[place];
  }

  private showOutput(place: number, batch: number, firstSample: number): void {
    const hooks = this.hooks[place];
    if (!hooks?.outputs) return;
    const { size, quantization } = this.program.tensors[place];
    const codes = this.codes[place].subarray(0, batch * size);
    hooks.outputs(codes, firstSample);
    if (quantization.zeroPoint === undefined) return;
    // Such a tensor holds only 256 of its integers, whatever a fault does.
    const [low, high] = valueRange(quantization);
    for (let at = 0; at < codes.length; at++) codes[at] = clamp(codes[at], low, high);
  }

  private scaleInput(values: RawValues, start: number, batch: number, firstSample: number): void {
    const { workspace, inputScaling, inputThresholds } = this.prepared;
    const [{ size }] = this.program.tensors;
    const count = batch * size;
    const codes = this.claim(0, batch);
    const scaled = inputThresholds ? workspace.take(Int32Array, 'sums', count) : codes;
    const raw = start === 0 ? values : values.subarray(start * size);
    requantize(count, widened(raw, count, workspace), scaled, inputScaling, inputScaling.rows);
    inputThresholds?.(count, scaled, codes);
    this.showOutput(0, batch, firstSample);
  }

  private runLayers(from: number, to: number, batch: number, firstSample: number): void {
    const { runs } = this.prepared;
    for (let place = from + 1; place <= to; place++) {
      const inputs = this.program.tensors[place].sources.map((source) => this.codes[source]);
      runs[place - 1](inputs, this.claim(place, batch), batch, firstSample, this.hooks[place]);
      this.showOutput(place, batch, firstSample);
    }
  }

  private decodeOutputs(codes: Codes, batch: number, outputs: Float32Array, start: number): void {
    const { quantization, size } = this.program.tensors[this.graph.layers.length];
    const values = valuesOf(quantization, codes, batch * size, this.prepared.workspace);
    for (let at = 0; at < batch * size; at++) outputs[start * size + at] = values[at] * quantization.scale;
  }
}
