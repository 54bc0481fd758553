// One operator of a .tflite file, with its inputs at hand.

import { FUSED_BOUNDS } from '../../backends/tflite/schema.ts';
import { demand } from '../../base/errors.ts';
import type { Bounds } from '../../program/requantization.ts';
import type { Quantization } from '../../program/tensor.ts';
import type { Constant } from '../constant.ts';
import type { Draft, View } from '../draft.ts';
import { activate } from '../elementwise.ts';
import type { Marks, Origin } from '../quantized.ts';
import { formatOf, type Operator, realValues, type Tensor } from './read.ts';

export interface Walk {
  draft: Draft;
  marks: Marks;
  views: Map<Tensor, View>;
  /** The stored constant behind the output of a DEQUANTIZE. */
  aliases: Map<Tensor, Tensor>;
}

export class Call {
  readonly operator: Operator;
  readonly draft: Draft;
  readonly output: Tensor;
  private readonly walk: Walk;

  constructor(operator: Operator, output: Tensor, walk: Walk) {
    this.operator = operator;
    this.draft = walk.draft;
    this.output = output;
    this.walk = walk;
  }

  /** An option of one byte: a flag or the code of a choice. */
  choice(slot: number): number {
    return this.operator.options?.byte(slot) ?? 0;
  }

  int(slot: number, usual = 0): number {
    return this.operator.options?.int(slot, usual) ?? usual;
  }

  float(slot: number): number {
    return this.operator.options?.float(slot) ?? 0;
  }

  has(place: number): boolean {
    return this.operator.inputs[place] !== undefined;
  }

  tensor(place: number): Tensor {
    const tensor = this.operator.inputs[place];
    demand(tensor, `it lacks input ${place}`);
    return this.walk.aliases.get(tensor) ?? tensor;
  }

  isConstant(place: number): boolean {
    return !this.walk.views.has(this.tensor(place));
  }

  view(place = 0): View {
    const tensor = this.tensor(place);
    const view = this.walk.views.get(tensor);
    demand(view, `its input "${tensor.name}" does not come from the model's input`);
    return view;
  }

  constant(place: number): Constant {
    const tensor = this.tensor(place);
    demand(tensor.data.length > 0, `its input "${tensor.name}" must be a constant`);
    const constant = realValues(tensor);
    this.draft.charge(constant.values.length);
    return constant;
  }

  list(place: number): number[] {
    return Array.from(this.constant(place).values);
  }

  /** Records how the node behind a view rounds, if this operator made it. */
  traced(view: View, origin: Origin): View {
    if (!this.walk.marks.formatOf(view.source)) this.walk.marks.trace(view.source, origin);
    return view;
  }

  marked(view: View, format: Quantization): View {
    return this.walk.marks.mark(view, format);
  }

  /** The bounds lie on the output's steps, where TFLite rounds them to. */
  clamped(view: View, bounds: Bounds): View {
    const step = formatOf(this.output)?.scale;
    const onStep = (bound: number): number =>
      step ? Math.sign(bound) * Math.round(Math.fround(Math.abs(bound) / step)) * step : bound;
    // A bound that rounds the same either way stays as it is, which is shorter in a file.
    const entries = Object.entries(bounds).map(([end, bound]) => [
      end,
      step && Math.round(bound / step) * step !== onStep(bound) ? onStep(bound) : bound,
    ]);
    return entries.length > 0
      ? activate(this.draft, view, { op: 'clamp', ...Object.fromEntries(entries) })
      : view;
  }

  /** Applies the fused activation in an option. */
  activated(view: View, slot: number): View {
    const code = this.choice(slot);
    demand(code in FUSED_BOUNDS, `its fused activation ${code} is not supported`);
    return this.clamped(view, FUSED_BOUNDS[code]);
  }
}
