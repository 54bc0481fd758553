// What the self-test and range analysis can say of one layer on one chip, before any sample is run.
import { upTo } from '../../base/lists.ts';
import { LayerChip } from '../../device/array/chip.ts';
import { type ArraySettings, wordWidthOf } from '../../device/array/settings.ts';
import type { Effects, Layer } from '../../device/part.ts';
import { mostCopiesOf, type Redundancy } from '../../format/schedule.ts';
import type { ElementFault } from '../../kernels/elements.ts';
import { faultFreeCopiesPrevail, votesRight } from './outvoting.ts';
import { boundOf, type Shift, shifted } from './ranges.ts';
import { type Diagnosis, SelfTest } from './self-test.ts';
import { rowShift, sumRange } from './tree.ts';

export interface Findings {
  /** By row, the constant that its element adds. */
  offsets: Map<number, bigint>;
  /** By row, how wrong its sum can still be without that, if at all. Infinity where nothing is known. */
  bounds: Map<number, { bound: number; hidden: number }>;
  /** The elements that have a part in the rows with a bound. */
  doubtful: Set<number>;
}

const FAULT_FREE: Diagnosis = { located: [], isExplained: true };
const UNKNOWN = { bound: Infinity, hidden: Infinity };

function isStuckLine({ kind, lines, rate }: ElementFault): boolean {
  return rate === 1 && lines.length === 1 && (kind === 'stuck-at-0' || kind === 'stuck-at-1');
}

function inputLimits({ operands }: Layer): [low: number, high: number] {
  const { bits, signed } = operands?.input ?? { bits: 16, signed: true };
  return signed ? [-(2 ** (bits - 1)), 2 ** (bits - 1) - 1] : [0, 2 ** bits - 1];
}

/** An error that may overflow the word has no bound. */
function boundsOf(
  shift: Shift,
  sums: readonly [bigint, bigint],
  width: number,
): { bound: number; hidden: number } {
  const wraps = shifted(sums, { ...shift, offset: 0n }).some((sum) => BigInt.asIntN(width, sum) !== sum);
  return wraps ? UNKNOWN : { bound: Number(boundOf(shift)), hidden: Number(shift.hidden) };
}

export class Inspector {
  private readonly tile: number;
  private readonly selfTest: SelfTest;
  /** Elements with the same faults respond alike. */
  private readonly diagnoses = new Map<string, Diagnosis>();

  constructor(tile: number) {
    this.tile = tile;
    this.selfTest = new SelfTest(tile);
  }

  /** The self-test looks for stuck lines. Any other fault may pass it, and so leaves its element unexplained. */
  diagnose(faults: readonly ElementFault[], width: number): Diagnosis {
    if (faults.length === 0) return FAULT_FREE;
    const stuck = faults.filter(isStuckLine);
    const key = `${width} ${stuck.map(({ node, kind, lines }) => [node, kind, lines])}`;
    const found = this.diagnoses.get(key) ?? this.selfTest.diagnose(stuck, width);
    this.diagnoses.set(key, found);
    return { ...found, isExplained: found.isExplained && stuck.length === faults.length };
  }

  /** `rangesHold` if the elements meet the file's own weights, and their true products. */
  inspect(settings: ArraySettings, layer: Layer, seed: number, rangesHold: boolean): Findings {
    const findings: Findings = { offsets: new Map(), bounds: new Map(), doubtful: new Set() };
    if (!layer.extent || settings.faults.length === 0) return findings;
    const chip = new LayerChip(settings, layer, seed, upTo(wordWidthOf(layer)));
    const rows = upTo(layer.extent.rows);
    if (chip.redundancy) this.inspectVoted(chip, chip.redundancy, layer, rows, findings);
    else this.inspectAlone(chip, rangesHold ? layer.filters : undefined, layer, rows, findings);
    return findings;
  }

  private inspectAlone(
    chip: LayerChip,
    filters: Layer['filters'],
    layer: Layer,
    rows: number[],
    findings: Findings,
  ): void {
    const [{ runs }, width, inputs] = [chip.work(rows, 0), wordWidthOf(layer), inputLimits(layer)];
    for (const { row, element, faults } of runs) {
      const { located, isExplained } = this.diagnose(faults, width);
      const weights = filters?.weights.subarray(row * filters.fanIn, (row + 1) * filters.fanIn);
      let bounds = UNKNOWN;
      if (weights && isExplained) {
        const shift = rowShift(weights, inputs, this.tile, located);
        const offset = BigInt.asIntN(width, shift.offset);
        if (offset !== 0n) findings.offsets.set(row, offset);
        bounds = boundsOf(shift, sumRange(weights, inputs), width);
      }
      if (bounds.bound === 0) continue;
      findings.bounds.set(row, bounds);
      findings.doubtful.add(element);
    }
  }

  private inspectVoted(
    chip: LayerChip,
    redundancy: Redundancy,
    layer: Layer,
    rows: number[],
    findings: Findings,
  ): void {
    const most = mostCopiesOf(redundancy, chip.elements);
    const [width, tiles] = [wordWidthOf(layer), Math.ceil((layer.extent?.terms ?? 1) / this.tile)];
    const order = upTo(most);
    const isSafe = (row: number): boolean => {
      const faults = order.map((copy) => chip.faultsOf(chip.elementOf(row, copy)));
      const voter = chip.voterOf(chip.homeOf(row));
      // One faulty copy in three or more loses whatever its faults are, so it needs no self-test.
      if (!voter && most > 2 && faults.filter((own) => own.length > 0).length < 2) return true;
      const copies = faults.map((own) => this.diagnose(own, width));
      return (
        faultFreeCopiesPrevail(redundancy, copies, tiles, width) && votesRight(redundancy, copies, voter)
      );
    };
    const isSafeAt = new Map<number, boolean>();
    for (const row of rows) {
      const home = chip.homeOf(row);
      if (!isSafeAt.has(home)) isSafeAt.set(home, isSafe(row));
      if (isSafeAt.get(home)) continue;
      findings.bounds.set(row, UNKNOWN);
      for (const copy of order) findings.doubtful.add(chip.elementOf(row, copy));
    }
  }
}

/** Takes the offsets off the finished sums. A float bias would round away their low bits. */
export function biasCorrection(offsets: Findings['offsets']): Effects {
  if (offsets.size === 0) return {};
  return {
    product({ geometry, sums, exact }) {
      exact();
      for (const [row, offset] of offsets) {
        const narrow = Number(offset);
        for (let at = row; at < sums.length; at += geometry.outChannels) {
          if (sums instanceof Int32Array) sums[at] -= narrow;
          else sums[at] -= offset;
        }
      }
    },
  };
}
