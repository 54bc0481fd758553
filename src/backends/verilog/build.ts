// From a file's program to the core's: its parameters, its passes and its two memories.
import { demand, withContext } from '../../base/errors.ts';
import { sum, sumBy } from '../../base/lists.ts';
import { type Device, effectsOf, partsOf } from '../../device/device.ts';
import type { Effects } from '../../device/part.ts';
import { compile } from '../../format/compile.ts';
import type { IntegerGraph } from '../../format/integer-graph.ts';
import { type StreamImage, streamImage } from '../../format/stream-image.ts';
import { dispatch, type Program } from '../../program/program.ts';
import { placeLayers } from '../engine/fault-injection.ts';
import { CORE } from './instructions.ts';
import { placeBuffers } from './layout.ts';
import { type CoreMultiplier, coreMultiplier } from './multiplier.ts';
import { type Ceilings, type CoreParameters, Sizing, signedBits } from './parameters.ts';
import { type Pass, Planner } from './pass.ts';
import { END, type ProgramRecord, pitchOf, recordsOf, scratchWords } from './records.ts';
import { type CoreWeights, coreWeights } from './weights.ts';

const MOST_CHANNELS = 2 ** 16 - 1;

export interface CoreOptions {
  core?: Partial<CoreParameters>;
  /** The most that an FPGA has room for. */
  ceilings?: Ceilings;
  device?: Device;
}

export type RecordedPass = Pass & { records: ProgramRecord[] };

export interface CoreBuild {
  parameters: CoreParameters;
  multiplier: CoreMultiplier;
  passes: RecordedPass[];
  /** For each instruction. */
  weights: (CoreWeights | undefined)[];
  image: StreamImage;
  program: number[];
}

/** For each instruction. The core has faults in its stored streams and its multiplier, and nowhere else. */
function effectsOn(graph: IntegerGraph, device?: Device): Effects[] {
  const effects: Effects[] = graph.layers.map(() => ({}));
  if (!device) return effects;
  const other = partsOf(device).find(([{ name }]) => name !== 'memory' && name !== 'multiplier');
  demand(!other, `the core takes a device's memory and multiplier, but not its ${other?.[0].name}`);
  const site = [device.memory ?? []].flat().find((faults) => faults.site !== 'stored')?.site;
  demand(!site, `the core's bench has faults in the stored streams, but not at the site ${site}`);
  for (const layer of placeLayers(graph)) effects[layer.index] = effectsOf(device, layer);
  return effects;
}

function plan({ tensors, instructions }: Program, weights: CoreBuild['weights'], planner: Planner): Planner {
  planner.receive(tensors[0]);
  for (const [at, instruction] of instructions.entries())
    withContext(`layer "${instruction.output.name}"`, () =>
      dispatch(CORE, instruction, { planner, weights: weights[at] }),
    );
  planner.send(tensors[tensors.length - 1]);
  return planner;
}

function sizeFor(pass: Pass, sizing: Sizing): void {
  const { name, shape, taps, to, reach, scaling } = pass;
  const who = `layer "${name}"`;
  demand(shape[2] <= MOST_CHANNELS, `${who} has ${shape[2]} channels, and the core counts ${MOST_CHANNELS}`);
  if (to) sizing.need(who, 'activationBits', to.buffer.bits);
  if (to) sizing.need(who, 'activationWords', to.buffer.start + to.buffer.words);
  sizing.need(who, 'activationWords', shape[0] * pitchOf(pass));
  sizing.need(who, 'columns', pitchOf(pass));
  sizing.need(who, 'taps', taps.length);
  sizing.need(who, 'sumBits', signedBits(reach + 1));
  sizing.need(who, 'tableEntries', scaling.table?.length ?? 0);
  for (const { factor, offset, levels } of scaling.channels) {
    sizing.need(who, 'factorBits', signedBits(Math.abs(factor)));
    sizing.need(who, 'scaledBits', signedBits(reach * Math.abs(factor) + Math.abs(Number(offset)) + 2 ** 32));
    sizing.need(who, 'thresholds', levels?.length ?? 0);
  }
}

export function buildCore(graph: IntegerGraph, { core = {}, ceilings, device }: CoreOptions = {}): CoreBuild {
  const [program, sizing, effects] = [compile(graph), new Sizing(core, ceilings), effectsOn(graph, device)];
  const multiplier = coreMultiplier(program.instructions, effects, sizing);
  const weights = program.instructions.map((instruction, at) =>
    instruction.kind === 'product'
      ? coreWeights(instruction, instruction.weights, effects[at], multiplier.layers[at], sizing)
      : undefined,
  );
  const planned = plan(program, weights, new Planner(plan(program, weights, new Planner()).wanted)).passes;
  placeBuffers([...new Set(planned.flatMap(({ to }) => to?.buffer ?? []))]);

  const image = streamImage(weights.map((own) => own?.tensor.stored));
  const scratch = Math.ceil(image.bytes.length / 2);
  const passes = planned.map((pass) => {
    sizeFor(pass, sizing);
    const starts = pass.weights ? image.starts[weights.indexOf(pass.weights)].map((byte) => 8 * byte) : [];
    return { ...pass, records: recordsOf(pass, sizing.parameters.lanes, { starts, scratch }) };
  });
  const words = [...passes.flatMap(({ records }) => records), END].flatMap((record) => record.words);
  const largest = (size: (pass: RecordedPass) => number): string =>
    `the model, with the most in layer "${passes.reduce((a, b) => (size(b) > size(a) ? b : a)).name}",`;
  const copies = Math.max(0, ...weights.map((own) => (own ? sum(scratchWords(own)) : 0)));
  // One word more, so that a pointer to the end of the last stream does not wrap.
  sizing.need(
    largest((pass) => sumBy(pass.weights?.tensor.stored.streams ?? [], ({ length }) => length)),
    'streamWords',
    scratch + copies + 1,
  );
  sizing.need(
    largest((pass) => sumBy(pass.records, (record) => record.words.length)),
    'programWords',
    words.length + 1,
  );
  return { parameters: sizing.finish(), multiplier, passes, weights, image, program: words };
}
