// One tile at work. It takes the steps of a walk, keeps the clock, counts, and tells an observer what moves.
import { upTo } from '../../base/lists.ts';
import { Link, type LinkSpeed, RowBuffer } from './buffer.ts';
import { type Cut, PADDING, type Unit } from './cut.ts';

export const LINKS = ['weights', 'inputs', 'outputs'] as const;
export type ByLink<T> = Record<(typeof LINKS)[number], T>;

export function byLink<T>(of: (link: (typeof LINKS)[number]) => T): ByLink<T> {
  return { weights: of('weights'), inputs: of('inputs'), outputs: of('outputs') };
}

export interface Hardware {
  batch: number;
  /** Of each buffer. */
  rows: ByLink<number>;
  links: ByLink<LinkSpeed>;
}

/** Slots are places in the buffers. A row of padding has the slot `PADDING`. */
export interface Observer {
  loadWeights(slot: number, outputSet: number, set: number): void;
  loadInputs(slot: number, sample: number, unit: Unit, set: number): void;
  step?(weightSlot: number, inputSlot: number, outputSlot: number): void;
  store(slot: number, sample: number, unit: Unit): void;
}

/** A unit that has its rows of the output buffer. */
export interface Resident extends Unit {
  /** By sample. */
  slots: number[];
  /** How many input sets it still needs. */
  remaining: number;
}

export class Counts {
  steps = 0;
  /** The values that crossed each link. */
  weights = 0;
  inputs = 0;
  outputs = 0;
  /** The values that went from a buffer to the datapath, which holds a row for as long as steps repeat it. */
  weightReads = 0;
  inputReads = 0;
  sumReads = 0;
  /** The products of steps that had a new input row. */
  freshProducts = 0;
  /** One for each output of each step. */
  accumulations = 0;
}

export class Tile {
  readonly stalls: ByLink<number> = byLink(() => 0);
  /** When the last step ends, and when the last output has arrived. */
  clock = 0;
  done = 0;
  private readonly cut: Cut;
  private readonly batch: number;
  private readonly counts: Counts;
  private readonly observer?: Observer;
  private readonly weights: RowBuffer;
  private readonly inputs: RowBuffer;
  private readonly outputs: Link;
  /** The slots of the output buffer that no unit has, and for each slot when its last store ends. */
  private readonly vacant: number[];
  private readonly storeEnds: Float64Array;
  private readonly held: ByLink<number> = byLink(() => Number.NaN);

  constructor(cut: Cut, { batch, rows, links }: Hardware, counts: Counts, observer?: Observer) {
    this.cut = cut;
    this.batch = batch;
    this.counts = counts;
    this.observer = observer;
    this.weights = new RowBuffer(rows.weights, links.weights);
    this.inputs = new RowBuffer(rows.inputs, links.inputs);
    this.outputs = new Link(links.outputs);
    this.vacant = upTo(rows.outputs);
    this.storeEnds = new Float64Array(rows.outputs);
  }

  admit({ outputSet, position }: Unit): Resident {
    const slots = this.vacant.splice(0, this.batch);
    return { outputSet, position, slots, remaining: this.cut.inputSets.length };
  }

  /** One step for each sample, on one weight row. A unit's last step releases its rows. */
  accumulate(unit: Resident, set: number): void {
    const weightSlot = this.weightSlot(unit.outputSet, set);
    const tag = this.cut.inputTag(unit, set);
    this.stalls.weights += this.waitFor(this.weights.arrival[weightSlot]);
    unit.remaining--;
    for (let sample = 0; sample < this.batch; sample++) {
      const own = tag === PADDING ? PADDING : tag * this.batch + sample;
      const inputSlot = own === PADDING ? PADDING : this.inputSlot(own, sample, unit, set);
      const outputSlot = unit.slots[sample];
      if (own !== PADDING) this.stalls.inputs += this.waitFor(this.inputs.arrival[inputSlot]);
      this.stalls.outputs += this.waitFor(this.storeEnds[outputSlot]);
      this.clock++;
      if (own !== PADDING) this.inputs.use(inputSlot, this.clock);
      this.count(unit, set, own, outputSlot);
      this.observer?.step?.(weightSlot, inputSlot, outputSlot);
      if (unit.remaining === 0) this.store(outputSlot, sample, unit);
    }
    this.weights.use(weightSlot, this.clock);
  }

  private waitFor(cycle: number): number {
    const wait = Math.max(0, cycle - this.clock);
    this.clock += wait;
    return wait;
  }

  private weightSlot(outputSet: number, set: number): number {
    const { inputSets, outputSets } = this.cut;
    const tag = outputSet * inputSets.length + set;
    const size = outputSets[outputSet].length * inputSets[set].length;
    if (this.held.weights !== tag) this.counts.weightReads += size;
    this.held.weights = tag;
    const found = this.weights.find(tag);
    if (found !== undefined) return found;
    const slot = this.weights.load(tag);
    this.counts.weights += size;
    this.observer?.loadWeights(slot, outputSet, set);
    return slot;
  }

  private inputSlot(tag: number, sample: number, unit: Unit, set: number): number {
    const found = this.inputs.find(tag);
    if (found !== undefined) return found;
    const slot = this.inputs.load(tag);
    this.counts.inputs += this.cut.rowLength(set);
    this.observer?.loadInputs(slot, sample, unit, set);
    return slot;
  }

  private count({ outputSet }: Unit, set: number, inputTag: number, outputSlot: number): void {
    const { counts, held } = this;
    const inputs = this.cut.inputSets[set].length;
    const outputs = this.cut.outputSets[outputSet].length;
    counts.steps++;
    counts.accumulations += outputs;
    if (held.inputs !== inputTag) {
      counts.inputReads += inputs;
      counts.freshProducts += inputs * outputs;
    }
    if (held.outputs !== outputSlot) counts.sumReads += outputs;
    held.inputs = inputTag;
    held.outputs = outputSlot;
  }

  private store(slot: number, sample: number, unit: Unit): void {
    this.done = this.outputs.carry(this.clock);
    this.storeEnds[slot] = this.done;
    this.vacant.push(slot);
    this.counts.outputs += this.cut.outputSets[unit.outputSet].length;
    this.observer?.store(slot, sample, unit);
  }
}
