// Places every tensor and every layer's scratch in one array of bytes. Two of them share room if they are never alive
// at once, and overlap if the writer of one always stays behind the readers of the other.
import type { ActivationTensor } from '../../program/tensor.ts';
import { bytesOf } from './cells.ts';
import type { Schedule, Stage } from './schedule.ts';
import { coarsened, rowsRead } from './schedule.ts';

export const ARENA_ALIGNMENT = 8;
const WORD = 4;

/** A tensor, or the scratch of a stage. */
type Tenant = ActivationTensor | Stage;

export interface Arena {
  bytes: number;
  starts: Map<Tenant, number>;
}

export interface Lives {
  /** The tensor whose room another one has, as the output of a reshape has its input's. */
  homeOf(tensor: ActivationTensor): ActivationTensor;
  /** Those that are there before the first step, and those that must be there after the last. */
  before: readonly ActivationTensor[];
  after: readonly ActivationTensor[];
}

class Buffer {
  readonly bytes: number;
  readonly alignment: number;
  born = -1;
  /** From `born` on, for each moment: the bytes up to `reached` are written, and those below `spent` are done with. */
  readonly reached: number[] = [];
  readonly spent: number[] = [];

  constructor(bytes: number, alignment: number) {
    this.bytes = bytes;
    this.alignment = alignment;
  }

  get dies(): number {
    return this.born + this.reached.length - 1;
  }

  touch(moment: number, from: number, to: number): void {
    if (this.reached.length === 0) this.born = moment;
    while (this.dies < moment) {
      this.reached.push(this.reached.at(-1) ?? 0);
      this.spent.push(this.bytes);
    }
    const now = moment - this.born;
    this.reached[now] = Math.max(this.reached[now], to);
    for (let at = now; at >= 0 && this.spent[at] > from; at--) this.spent[at] = from;
  }

  /** How far before the other it must start to stay out of its way, or -Infinity if they never meet. */
  leadOver(other: Buffer): number {
    let lead = -Infinity;
    for (let moment = Math.max(this.born, other.born); moment <= Math.min(this.dies, other.dies); moment++)
      lead = Math.max(lead, this.reached[moment - this.born] - other.spent[moment - other.born]);
    return lead;
  }
}

function buffersOf(
  stages: readonly Stage[],
  { steps, rings }: Schedule,
  { homeOf, before, after }: Lives,
): Map<Tenant, Buffer> {
  const buffers = new Map<Tenant, Buffer>();
  const bufferOf = (tenant: Tenant, bytes: number, alignment: number): Buffer =>
    buffers.get(tenant) ?? (buffers.set(tenant, new Buffer(bytes, alignment)).get(tenant) as Buffer);
  let moment = 0;
  const touch = (tensor: ActivationTensor, first = 0, end = tensor.shape[0]): void => {
    const [rowBytes, ring] = [bytesOf(tensor) / tensor.shape[0], rings.get(tensor)];
    const buffer = bufferOf(homeOf(tensor), (ring ?? tensor.shape[0]) * rowBytes, WORD);
    buffer.touch(moment, ring ? 0 : first * rowBytes, (ring ?? end) * rowBytes);
  };
  for (const tensor of before) touch(tensor);
  for (const step of steps) {
    const stage = stages[step.stage];
    const [{ inputs, output }, { scratch, isInPlace }] = [stage.layer, stage.form];
    const rows = coarsened(stage, stage.form.rows ?? 1);
    for (let first = step.first; first < step.end; first += rows) {
      const end = Math.min(first + rows, step.end);
      // An input that may be overwritten as it is read counts as read a moment earlier.
      const early = inputs.filter(
        (input) =>
          isInPlace &&
          !rings.has(input) &&
          !rings.has(output) &&
          input.size === output.size &&
          bytesOf(input) === bytesOf(output),
      );
      for (const group of [early, inputs.filter((input) => !early.includes(input))]) {
        moment++;
        for (const input of group) touch(input, ...rowsRead(stage, input, first, end));
      }
      touch(output, first, end);
      if (scratch) bufferOf(stage, scratch, ARENA_ALIGNMENT).touch(moment, 0, scratch);
    }
  }
  moment++;
  for (const tensor of after) touch(tensor);
  return buffers;
}

/** Each buffer in turn goes to the lowest place that the earlier ones leave. */
function place(
  order: readonly Buffer[],
  leadOf: (buffer: Buffer, other: Buffer) => number,
): Map<Buffer, number> {
  const starts = new Map<Buffer, number>();
  for (const buffer of order) {
    const barred = [...starts]
      .filter(([other]) => other.born <= buffer.dies && buffer.born <= other.dies)
      .map(([other, start]) => [start - leadOf(buffer, other), start + leadOf(other, buffer)]);
    let start = 0;
    for (const [above, below] of barred.sort(([a], [b]) => a - b))
      if (start > above && start < below) start = buffer.alignment * Math.ceil(below / buffer.alignment);
    starts.set(buffer, start);
  }
  return starts;
}

export function planArena(stages: readonly Stage[], schedule: Schedule, lives: Lives): Arena {
  const buffers = buffersOf(stages, schedule, lives);
  const all = [...buffers.values()];
  const bySize = all.toSorted((a, b) => b.bytes - a.bytes);
  const large = bySize.filter(({ bytes }) => 4 * bytes >= bySize[0].bytes);
  const orders = [
    bySize,
    all.toSorted((a, b) => b.born - a.born),
    [...large.toSorted((a, b) => b.born - a.born), ...bySize.slice(large.length)],
    [...large.toSorted((a, b) => b.bytes - a.bytes || b.born - a.born), ...bySize.slice(large.length)],
  ];
  const plans = orders.flatMap((order) => [
    place(order, (buffer, other) => buffer.leadOver(other)),
    place(order, ({ bytes }) => bytes),
  ]);
  const endOf = (starts: Map<Buffer, number>): number =>
    Math.max(...[...starts].map(([{ bytes }, start]) => start + bytes));
  const best = plans.reduce((least, plan) => (endOf(plan) < endOf(least) ? plan : least));
  return {
    bytes: ARENA_ALIGNMENT * Math.ceil(endOf(best) / ARENA_ALIGNMENT),
    starts: new Map([...buffers].map(([tenant, buffer]) => [tenant, best.get(buffer) ?? 0])),
  };
}
