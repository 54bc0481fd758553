// The faults that one layer meets on one chip, element by element.
import { draw, streamKey } from '../../base/random.ts';
import { elementFor, type Redundancy } from '../../format/schedule.ts';
import { type ElementFault, OUTPUT, ROOT, type RowRun, type Work } from '../../kernels/elements.ts';
import type { UpsetSource } from '../../kernels/upsets.ts';
import { voterFaultPlaces, voterTable } from '../gates/voter.ts';
import type { Layer } from '../part.ts';
import { type ArrayFault, type ArraySettings, faultReaches, linesOf } from './settings.ts';

export interface Voter {
  /** By line, the truth tables of the one-bit voters that have broken transistors. */
  tables: Map<number, number>;
  /** Faults on the voted lines. */
  upsetSources: UpsetSource[];
}

/** One item of `faults` as it acts on one element: 0 where it does not. */
function ratesOf({ pe, rate }: ArrayFault, index: number, chip: number): (element: number) => number {
  const key = typeof rate === 'number' ? 0 : streamKey(chip, 'array rates', index);
  return (element) => {
    if (pe && !pe.includes(element)) return 0;
    return typeof rate === 'number'
      ? rate
      : rate.from + ((rate.to - rate.from) * draw(key, element)) / 2 ** 32;
  };
}

interface Source {
  fault: ArrayFault;
  rateOn(element: number): number;
  lines: readonly number[];
  key: number;
}

export class LayerChip {
  readonly elements: number;
  readonly redundancy?: Redundancy;
  private readonly tile: number;
  private readonly slots?: readonly number[];
  private readonly sources: Source[];
  private readonly byElement = new Map<number, ElementFault[]>();

  /** `usualLines` are hit by a fault that names no bit. */
  constructor(settings: ArraySettings, layer: Layer, seed: number, usualLines: readonly number[]) {
    this.elements = settings.elements;
    this.tile = settings.tile;
    this.slots = layer.schedule?.slots;
    this.redundancy = layer.schedule?.redundancy;
    this.sources = settings.faults.flatMap((fault, index) => {
      if (!faultReaches(fault, layer)) return [];
      const rateOn = ratesOf(fault, index, settings.chip ?? seed);
      return {
        fault,
        rateOn,
        lines: linesOf(fault) ?? usualLines,
        key: streamKey(seed, 'array', index, layer.id),
      };
    });
  }

  /** The element whose voter finishes a row, and which computes its first copy. */
  homeOf(row: number): number {
    return (this.slots?.[row] ?? row) % this.elements;
  }

  passOf(row: number): number {
    return Math.floor((this.slots?.[row] ?? row) / this.elements);
  }

  elementOf(row: number, copy: number): number {
    return elementFor(this.redundancy, this.homeOf(row), copy, this.elements);
  }

  /** One copy of those among some rows that fall to a faulty element. */
  work(rows: Iterable<number>, attempt: number): Work {
    const runs: RowRun[] = [];
    for (const row of rows) {
      const element = this.elementOf(row, attempt);
      const faults = this.faultsOf(element);
      if (faults.length > 0) runs.push({ row, element, pass: this.passOf(row), faults });
    }
    return { tile: this.tile, attempt, runs };
  }

  /** Undefined if it is fault-free, or if the layer is not voted on. */
  voterOf(element: number): Voter | undefined {
    if (!this.redundancy) return undefined;
    const build = this.redundancy.voter;
    const [upsetSources, broken] = [[] as UpsetSource[], new Map<number, number[]>()];
    for (const { fault, rateOn, lines, key } of this.sources) {
      const { site, kind, transistor } = fault;
      const rate = site === 'voter' ? rateOn(element) : 0;
      if (rate === 0) continue;
      if (transistor === undefined) upsetSources.push({ kind, lines, rate, key });
      else if (2 * transistor < voterFaultPlaces(build))
        broken.set(lines[0], [
          ...(broken.get(lines[0]) ?? []),
          2 * transistor + (kind === 'stuck-at-1' ? 1 : 0),
        ]);
    }
    const tables = new Map([...broken].map(([line, faults]) => [line, voterTable(build, faults)]));
    return upsetSources.length + tables.size > 0 ? { tables, upsetSources } : undefined;
  }

  faultsOf(element: number): ElementFault[] {
    const known = this.byElement.get(element);
    if (known) return known;
    const faults = this.sources.flatMap(({ fault: { site, node = ROOT, kind }, rateOn, lines, key }) => {
      const rate = site === 'voter' ? 0 : rateOn(element);
      return rate > 0 ? { node: site === 'output' ? OUTPUT : node, kind, lines, rate, key } : [];
    });
    faults.sort((a, b) => b.node - a.node);
    this.byElement.set(element, faults);
    return faults;
  }
}
