// How many cycles the core takes, if its ports never wait. It follows the handshakes between the sequencer, the
// decoder, the lanes and the drain, and no value of an input changes it.
import { BitReader, bitsFor } from '../../base/bits.ts';
import { bitAt } from '../../base/cells.ts';
import { sum, sumBy, upTo } from '../../base/lists.ts';
import { countKept, wordWidth } from '../../format/codecs/codec.ts';
import { fixed } from '../../format/codecs/fixed.ts';
import { forEachBlock, STRIP_BLOCKS } from '../../format/codecs/xor/layout.ts';
import { readCorrections, xor } from '../../format/codecs/xor.ts';
import { degreeFor } from '../../format/protection/bch.ts';
import { fanInOf } from '../../kernels/integer-product.ts';
import type { CoreBuild, RecordedPass } from './build.ts';
import { type ProgramRecord, positionsOf } from './records.ts';
import type { CoreWeights } from './weights.ts';

/** The latencies of the modules in hardware/core. */
const READ = 3;
const RUN_LENGTH = 16;
const OPEN_AND_CLOSE_LIST = 5;
const ISSUE_TO_DRAIN = 12;
const DRAIN_LEAD = 10;
const REQUANTIZE = 10;
const HEADER_WORDS = 2;
/** The record that ends the program, and the idle cycle after it. */
const RESTART = 2;

export interface PassCycles {
  cycles: number;
  /** The terms of all output channels. The lanes run each once for each tile. */
  terms: number;
  tiles: number;
  /** Those in which the decoder works, most of them beside the lanes. */
  decoderCycles: number;
}

/** To fetch each block: a read for each code, each correction and each end of a list, and the skimming. */
function blockCycles({ tensor, layout, read }: CoreWeights): number[] {
  const [[blockLength, corrected], planes] = [tensor.stored.parameters, wordWidth(layout)];
  const cycles = upTo(Math.ceil(read.values.length / blockLength)).map(
    (block) => 1 + READ * planes + (block % STRIP_BLOCKS === 0 ? Math.max(1, corrected) : 0),
  );
  const reader = new BitReader(read.streams[2], () => {});
  forEachBlock(cycles.length, corrected, (plane, block) => {
    let reads = 1;
    readCorrections(reader, bitsFor(blockLength), () => reads++);
    cycles[block] += READ * reads;
    if (plane > 0) cycles[block - (block % STRIP_BLOCKS)] += READ * reads;
  });
  return cycles;
}

/** To fill the list of each output channel. */
function listCycles(weights: CoreWeights): number[] {
  const { geometry: g, read, multiplier } = weights;
  const { codec, parameters } = weights.tensor.stored;
  const [fanIn, channels] = [fanInOf(g), g.channels / g.groups];
  const [blockLength, blocks] = codec === xor ? [parameters[0], blockCycles(weights)] : [Infinity, [0]];
  const emitsAll = codec === fixed || multiplier.keepsZeros;
  return upTo(g.outChannels).map((row) => {
    let cycles = OPEN_AND_CLOSE_LIST;
    for (let at = row * fanIn; at < (row + 1) * fanIn; ) {
      if (at % blockLength === 0) cycles += blocks[at / blockLength];
      const end = at + Math.min(RUN_LENGTH, channels - (at % channels), blockLength - (at % blockLength));
      let kept = 0;
      for (; at < end; at++) kept += emitsAll ? 1 : bitAt(read.streams[0].bytes, at);
      cycles += READ + Math.max(1, kept);
    }
    return cycles;
  });
}

/** Two scans of each word, and a pause for each write. */
function secdedCycles({ tensor, secdedBits }: CoreWeights): number[] {
  return secdedBits.flatMap((wordBits, stream) => {
    if (!wordBits) return [];
    const { length } = tensor.stored.streams[stream];
    let cycles = 0;
    for (let first = 0; first < length; first += wordBits) {
      const end = Math.min(length, first + wordBits);
      const writes = Math.ceil(end / 16) - Math.floor(first / 16);
      cycles += 2 * (end - first) + (degreeFor(wordBits, 1) ?? 0) + 2 + READ * writes;
    }
    return cycles;
  });
}

function termsOf({ weights, taps, shape }: RecordedPass): number[] {
  if (!weights) return upTo(shape[2]).map(() => taps.length);
  const fanIn = fanInOf(weights.geometry);
  return upTo(shape[2]).map((row) =>
    weights.multiplier.keepsZeros
      ? fanIn
      : Math.max(1, countKept(weights.read.values.subarray(row * fanIn, (row + 1) * fanIn))),
  );
}

/** Cycle 0 is the first in which the pass before has ended; its first header has been read by then. */
function passCycles(pass: RecordedPass, lanes: number): PassCycles {
  const { weights, records } = pass;
  let sequencer = -HEADER_WORDS;
  /** Gives the first cycle in which the record's unit works with it. */
  const load = ({ words }: ProgramRecord, notBefore = 0): number => {
    sequencer = Math.max(sequencer + HEADER_WORDS, notBefore) + words.length - HEADER_WORDS + 1;
    return sequencer + 1;
  };
  const corrections = weights ? secdedCycles(weights) : [];
  const channelRecords = records.filter(({ kind }) => kind === 'channel');
  let [decoder, issue, drain, corrected] = [0, 0, 0, 0];
  for (const record of records.slice(0, -channelRecords.length)) {
    const started = load(record, corrected);
    if (record.kind === 'secded') corrected = started + (corrections.shift() ?? 0);
    if (record.kind === 'decoder') decoder = started;
    if (record.kind === 'schedule') issue = started;
  }

  const [terms, lists, positions] = [termsOf(pass), weights ? listCycles(weights) : [], positionsOf(pass)];
  const [receives, pace] = [pass.taps.length === 0, pass.to ? 1 : REQUANTIZE];
  const listsFreed: number[] = [];
  let [credit, flushed] = [0, 0];
  for (const [channel, count] of terms.entries()) {
    if (channelRecords[channel]) drain = load(channelRecords[channel], flushed);
    if (weights) decoder = Math.max(decoder, listsFreed[channel - 2] ?? 0) + lists[channel];
    issue = Math.max(issue, decoder);
    for (let first = 0; first < positions; first += lanes) {
      const width = Math.min(lanes, positions - first);
      issue = Math.max(issue + count - 1, credit) + 1;
      if (!receives) drain = Math.max(drain, issue - 1 + ISSUE_TO_DRAIN);
      credit = drain + (pass.to ? Math.max(0, width - DRAIN_LEAD) : pace * (width - 1)) + 2;
      drain += pace * width;
    }
    listsFreed.push(issue);
    flushed = drain - pace + REQUANTIZE + (pass.to ? 0 : 1);
  }
  const decoderCycles = sum(lists) + sum(weights ? secdedCycles(weights) : []);
  return { cycles: flushed, terms: sum(terms), tiles: Math.ceil(positions / lanes), decoderCycles };
}

export function coreCycles({ passes, parameters }: CoreBuild): { cycles: number; passes: PassCycles[] } {
  const each = passes.map((pass) => passCycles(pass, parameters.lanes));
  return { cycles: sumBy(each, ({ cycles }) => cycles) + RESTART + HEADER_WORDS, passes: each };
}
