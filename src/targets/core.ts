// The Verilog core in hardware/. Its cycles come from the very program that the export writes.
import { buildCore, type CoreBuild, type RecordedPass } from '../backends/verilog/build.ts';
import { coreCycles, type PassCycles } from '../backends/verilog/cycles.ts';
import { CORE_KEYS, type CoreParameters } from '../backends/verilog/parameters.ts';
import { positionsOf } from '../backends/verilog/records.ts';
import { bitsFor } from '../base/bits.ts';
import { InputError } from '../base/errors.ts';
import { sumBy } from '../base/lists.ts';
import { mapping, positive } from '../base/schema.ts';
import { sizeOf } from '../base/shape.ts';
import { encodedBits } from '../format/codecs/codec.ts';
import { additions, type Events, multiplies, registerWrites } from './energy.ts';
import { sramBytes, trafficOf } from './memory.ts';
import type { Clocked, Estimate, LayerCost, Target, Workload } from './target.ts';

type Options = Partial<CoreParameters> & Clocked;
type Timed = RecordedPass & PassCycles;

const options = mapping({ ...CORE_KEYS, clock: positive.optional() });

/** Every lane works on every term, also where its position is padding or is dropped. */
function eventsOf(passes: readonly Timed[], core: CoreParameters): Events {
  const { lanes, activationBits, weightBits, sumBits } = core;
  const issues = sumBy(passes, ({ terms, tiles, taps }) => (taps.length > 0 ? terms * tiles : 0));
  const tiles = sumBy(passes, ({ tiles, shape, taps }) => (taps.length > 0 ? tiles * shape[2] : 0));
  const positions = sumBy(passes, (pass) => positionsOf(pass) * pass.shape[2]);
  const outputs = sumBy(passes, ({ shape }) => sizeOf(shape));
  const listed = sumBy(passes, ({ weights, terms, tiles }) => (weights ? terms * (1 + tiles) : 0));
  const termBits = weightBits + bitsFor(core.taps) + bitsFor(core.fanIn);
  const streamBits = sumBy(passes, ({ weights }) => (weights ? encodedBits(weights.tensor.stored) : 0));
  const programWords = sumBy(passes, ({ records }) => sumBy(records, ({ words }) => words.length));
  const bankBytes = (core.activationWords * activationBits) / 8 / lanes;
  return {
    multiplies: multiplies(lanes * issues, weightBits, activationBits),
    additions: additions(lanes * issues, sumBits),
    rescales: multiplies(positions, sumBits, core.factorBits),
    laneRegisters: registerWrites(lanes * issues, 2 * activationBits + weightBits + 1 + sumBits),
    heldSums: registerWrites(lanes * (tiles + positions), sumBits),
    inputBytes: sramBytes((lanes * issues * activationBits) / 8, bankBytes),
    outputBytes: sramBytes((outputs * activationBits) / 8, bankBytes),
    termBytes: sramBytes((listed * termBits) / 8, (2 * core.fanIn * termBits) / 8),
    weightBytes: sramBytes(streamBits / 8, 2 * core.streamWords),
    programBytes: sramBytes(2 * programWords, 2 * core.programWords),
  };
}

function costOf(pass: Timed, core: CoreParameters): LayerCost {
  const { cycles, terms, shape, decoderCycles, weights } = pass;
  const events = eventsOf([pass], core);
  return {
    cycles,
    utilisation: (terms * shape[0] * shape[1]) / (core.lanes * cycles),
    traffic: trafficOf(events),
    events,
    figures: { format: weights?.tensor.stored.codec.name ?? null, decoderCycles },
  };
}

function estimateOf(build: CoreBuild): Estimate {
  const { parameters, image, program, weights } = build;
  const timing = coreCycles(build);
  const passes = build.passes.map((pass, at) => ({ ...pass, ...timing.passes[at] }));
  return {
    layers: passes.filter((pass) => pass.weights).map((pass) => costOf(pass, parameters)),
    cycles: timing.cycles,
    events: eventsOf(
      passes.filter((pass) => !pass.weights),
      parameters,
    ),
    figures: { lanes: parameters.lanes, streamBytes: image.bytes.length, programBytes: 2 * program.length },
    notes: [
      'Its totals include the layers without weights. `profile --fpga` measures its clock.',
      ...(weights.some((own) => own?.repackedFrom)
        ? ['Formats that it does not read are repacked without loss.']
        : []),
    ],
  };
}

export const core: Target<Options> = {
  name: 'core',
  description: "netpress's own Verilog core, which decodes fixed, bitmask and xor streams",
  nanometres: null,
  options,
  estimate({ graph, device, layers }: Workload, given) {
    try {
      return estimateOf(buildCore(graph, { core: given, device }));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      // It runs a whole network or none of it.
      return { layers: layers.map(() => ({ unsupported: error.message })) };
    }
  },
};
