// The order of the work. A layer runs as a whole, or in a chain with its neighbours, band by band, so that only the
// last few rows of a tensor between them are kept. Nothing is computed twice.
import { clamp } from '../../base/rounding.ts';
import type { ActivationTensor } from '../../program/tensor.ts';
import type { Form, Layer } from './form.ts';

/** No layer is cut into more bands. */
const MOST_BANDS = 64;

export interface Stage {
  layer: Layer;
  form: Form;
}

/** The output rows of a stage from `first` up to `end`. */
export interface Step {
  stage: number;
  first: number;
  end: number;
}

/** The stages from the first number up to the second. */
export type Chain = readonly [from: number, to: number];

export interface Schedule {
  steps: Step[];
  /** The tensors of which only some rows are kept, and how many. Row y lies at y modulo that. */
  rings: Map<ActivationTensor, number>;
}

export function heightOf({ layer }: Stage): number {
  return layer.output.shape[0];
}

/** The least multiple of `rows` that cuts the stage into few enough bands. */
export function coarsened(stage: Stage, rows: number): number {
  return rows * Math.ceil(heightOf(stage) / rows / MOST_BANDS);
}

export function rowsRead(
  { form: { reads } }: Stage,
  { shape: [height] }: ActivationTensor,
  first: number,
  end: number,
): [first: number, end: number] {
  if (reads === 'whole' || height === 1) return [0, height];
  const { size, stride, pad } = reads ?? { size: 1, stride: 1, pad: 0 };
  // A window that lies in the padding alone counts as reading the nearest row, so that the ranges ascend.
  return [clamp(first * stride - pad, 0, height - 1), clamp((end - 1) * stride - pad + size, 1, height)];
}

/** `isNeededOutside` tells the tensors that must be there as a whole when the chain is done. */
export function scheduleChain(
  stages: readonly Stage[],
  [from, to]: Chain,
  isNeededOutside: (tensor: ActivationTensor) => boolean,
): Schedule {
  if (to - from === 1)
    return { steps: [{ stage: from, first: 0, end: heightOf(stages[from]) }], rings: new Map() };
  const members = stages.slice(from, to).map((stage, at) => ({
    ...stage,
    number: from + at,
    band: coarsened(stage, stage.form.band ?? stage.form.rows ?? 1),
    done: 0,
    kept: 0,
  }));
  type Member = (typeof members)[number];
  const readersOf = ({ layer }: Member): Member[] =>
    members.filter((other) => other.layer.inputs.includes(layer.output));
  const steps: Step[] = [];

  function advance(member: Member): void {
    const [first, end] = [member.done, Math.min(member.done + member.band, heightOf(member))];
    for (const input of member.layer.inputs) {
      const maker = members.find(({ layer }) => layer.output === input);
      while (maker && maker.done < rowsRead(member, input, first, end)[1]) advance(maker);
    }
    const waiting = readersOf(member).filter((reader) => reader.done < heightOf(reader));
    const oldest = waiting.map(
      (reader) => rowsRead(reader, member.layer.output, reader.done, reader.done + 1)[0],
    );
    member.kept = Math.max(member.kept, end - Math.min(first, ...oldest));
    member.done = end;
    steps.push({ stage: member.number, first, end });
  }

  const sinks = members.filter(
    (member) => isNeededOutside(member.layer.output) || readersOf(member).length === 0,
  );
  for (;;) {
    const [behind] = sinks.toSorted((a, b) => a.done / heightOf(a) - b.done / heightOf(b));
    if (behind.done === heightOf(behind)) break;
    advance(behind);
  }
  const rings = members
    .filter((member) => !sinks.includes(member))
    .map((member) => [member.layer.output, member.band * Math.ceil(member.kept / member.band)] as const)
    .filter(([{ shape }, rows]) => rows < shape[0]);
  return { steps, rings: new Map(rings) };
}
