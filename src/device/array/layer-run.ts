// One layer on an array: each copy goes through the executor, and then through the vote or the comparison.

import { copiesOf, mostCopiesOf } from '../../format/schedule.ts';
import { Ballots, deliverCorrupted } from '../../kernels/ballots.ts';
import {
  CORRUPTED_WORDS,
  corruptedSums,
  type IntegerSums,
  type PackedWork,
  packWork,
} from '../../kernels/elements.ts';
import { upsetsOf } from '../../kernels/upsets.ts';
import { compareCopies, judgeResults, OUTCOMES, RETRY, voteOnCopies } from '../../kernels/votes.ts';
import type { LayerChip, Voter } from './chip.ts';
import { corruptResult, type Lines, voteByTable } from './faulty-voters.ts';
import { addAt, type Tally } from './tally.ts';
import { type WordCode, wordCode } from './word-code.ts';

/** Layers run one at a time, so all share it. */
const ballots = new Ballots();

export class LayerRun {
  private readonly chip: LayerChip;
  private readonly rows: readonly number[];
  private readonly tally: Tally;
  /** For the copies that every result has. */
  private readonly works: PackedWork[];
  /** The rows whose voter is faulty. */
  private readonly voters: [row: number, voter: Voter][];

  /** Any row but `rows` keeps its exact sums. */
  constructor(chip: LayerChip, rows: readonly number[], tally: Tally) {
    [this.chip, this.rows, this.tally] = [chip, rows, tally];
    this.works = Array.from({ length: copiesOf(chip.redundancy) }, (_, copy) =>
      packWork(chip.work(rows, copy)),
    );
    const homes = new Set(rows.map((row) => chip.homeOf(row)));
    const voters = new Map([...homes].map((home) => [home, chip.voterOf(home)]));
    this.voters = rows.flatMap((row) => {
      const voter = voters.get(chip.homeOf(row));
      return voter ? [[row, voter] as [number, Voter]] : [];
    });
  }

  /** Whether no row meets a fault. */
  get isFaultFree(): boolean {
    return this.voters.length === 0 && this.works.every(({ runs }) => runs.length === 0);
  }

  /** Turns exact sums into those of the array. */
  run(layer: IntegerSums): void {
    const [{ redundancy, elements }, { geometry, isWide }] = [this.chip, layer];
    if (!redundancy) {
      this.runAlone(layer);
      return;
    }
    const [copies, width] = [this.works.length, isWide ? 64 : 32];
    const code = redundancy.kind === 'ring' ? wordCode(width) : undefined;
    ballots.begin(layer.sums, {
      copies,
      mostCopies: mostCopiesOf(redundancy, elements),
      rows: geometry.outChannels,
      pixels: geometry.outHeight * geometry.outWidth,
      samples: layer.batch,
      isWide,
    });
    for (const [copy, work] of this.works.entries()) ballots.enter(corruptedSums(layer, work), copy);
    this.forEachFaultyVoter(layer, (place) => ballots.open(place));
    if (redundancy.kind === 'retry') this.retry(layer);
    else voteOnCopies(ballots, code?.table);
    this.passVoters(layer, { width, checkBits: code?.checkBits ?? 0, isThreeWay: copies === 3 });
    this.judge(layer.firstSample, code);
    ballots.deliver();
  }

  private runAlone(layer: IntegerSums): void {
    const corrupted = corruptedSums(layer, this.works[0]);
    const changed = corrupted.length > 0 ? deliverCorrupted(corrupted, layer.isWide, layer.sums) : 0;
    this.tally.silent += changed;
    this.tally.masked += corrupted.length / CORRUPTED_WORDS - changed;
  }

  /** Asks the next element while no two copies are alike. */
  private retry(layer: IntegerSums): void {
    const isPending = new Uint8Array(ballots.shape.rows);
    for (let copy = 2; compareCopies(ballots, copy - 1, isPending.fill(0)) > 0; copy++) {
      const rows = this.rows.filter((row) => isPending[row]);
      ballots.enter(corruptedSums(layer, packWork(this.chip.work(rows, copy))), copy, true);
    }
  }

  /** Visits each result that a faulty voter acts on: once with `table` for its transistors, and once for each upset. */
  private forEachFaultyVoter(
    { geometry, batch, firstSample }: IntegerSums,
    visit: (place: number, fault: Voter['tables'] | Voter['upsetSources'][number], line: number) => void,
  ): void {
    const { chip } = this;
    const [rows, pixels] = [geometry.outChannels, geometry.outHeight * geometry.outWidth];
    for (const [row, { tables, upsetSources }] of this.voters) {
      if (tables.size > 0)
        for (let pixel = 0; pixel < batch * pixels; pixel++) visit(pixel * rows + row, tables, 0);
      for (const upsetSource of upsetSources) {
        const upsets = upsetsOf(
          upsetSource,
          { element: chip.homeOf(row), pass: chip.passOf(row), attempt: 0 },
          pixels,
        );
        for (let sample = 0; sample < batch; sample++)
          upsets(firstSample + sample, (pixel, line) =>
            visit((sample * pixels + pixel) * rows + row, upsetSource, line),
          );
      }
    }
  }

  private passVoters(layer: IntegerSums, lines: Lines): void {
    const { cells } = ballots;
    this.forEachFaultyVoter(layer, (place, fault, line) => {
      const ballot = ballots.find(place);
      if (fault instanceof Map)
        for (const [broken, table] of fault) voteByTable(cells, ballot, lines, broken, table);
      else corruptResult(cells, ballot, lines, fault.kind, line);
    });
  }

  private judge(firstSample: number, code?: WordCode): void {
    const [{ tally, chip }, { mostCopies, rows, samples }] = [this, ballots.shape];
    const outcomes = new Int32Array(OUTCOMES.length + mostCopies);
    const [outvoted, slowest] = [new Int32Array(rows * mostCopies), new Int32Array(samples)];
    judgeResults(ballots, code?.table, outcomes, outvoted, slowest);
    for (const [at, outcome] of OUTCOMES.entries()) tally[outcome] += outcomes[at];
    for (const [retries, count] of outcomes.subarray(OUTCOMES.length).entries())
      if (retries > 0 && count > 0) addAt(tally.retries, retries, count);
    for (const row of this.rows)
      for (let copy = 0; copy < mostCopies; copy++) {
        const count = outvoted[row * mostCopies + copy];
        if (count > 0) addAt(tally.outvoted, chip.elementOf(row, copy), count);
      }
    for (const [sample, confirmation] of slowest.entries()) {
      const retries = Math.floor(confirmation / RETRY);
      if (retries > 0) tally.slowest.set(firstSample + sample, { retries, matched: confirmation % RETRY });
    }
  }
}
