// Quantised ONNX in the QDQ form. The walk reads the real values; this marks where they are rounded, and which
// integers the weights are.

import { ATTRIBUTE, ELEMENT, TENSOR } from '../../backends/onnx/schema.ts';
import { demand, withContext } from '../../base/errors.ts';
import { upTo } from '../../base/lists.ts';
import { clamp } from '../../base/rounding.ts';
import type { WeightFormat } from '../../format/number-formats.ts';
import { roundHalfEven } from '../../kernels/fixed-point.ts';
import { hasWeights } from '../../ops/operations.ts';
import type { Quantization } from '../../program/tensor.ts';
import { integerRange } from '../../program/tensor.ts';
import { type Constant, combined, floats, integers, mapped } from '../constant.ts';
import type { DraftNode } from '../draft.ts';
import { Marks, storedFormat, weightFormat } from '../quantized.ts';
import { Call, isView, type Value } from './call.ts';
import { BY_ROW } from './qlinear.ts';
import type { OnnxModel, OnnxNode } from './read.ts';
import type { PlannedNode, Walk } from './walk.ts';

const STORAGE: Record<number, [bits: number, signed: boolean] | undefined> = {
  [ELEMENT.uint8]: [8, false],
  [ELEMENT.int8]: [8, true],
  [ELEMENT.uint16]: [16, false],
  [ELEMENT.int16]: [16, true],
};

/** Operators whose rounding in ONNX Runtime we know: sums, and a plain change of scale. */
const KNOWN = /^(Conv|Gemm|MatMul|GlobalAveragePool|Relu|Clip|Sigmoid|Tanh)$/;
/** A weight that is further than this from a whole number of its scale was changed after it was dequantised. */
const SLACK = 0.01;

export function isQdq({ op }: Pick<OnnxNode, 'op'>): boolean {
  return op === 'QuantizeLinear' || op === 'DequantizeLinear' || op === BY_ROW;
}

/** A scale or a zero point, shaped to broadcast along the node's axis. */
function aligned(call: Call, { values }: Constant): Constant {
  if (values.length === 1) return { dims: [], values };
  const axis = call.node.op === BY_ROW ? 0 : call.axis(call.int('axis', 1));
  return { dims: [values.length, ...upTo(call.dims().length - 1 - axis).map(() => 1)], values };
}

function formatOfWeights(
  node: DraftNode,
  scales: ArrayLike<number>,
  channels: number,
): WeightFormat | undefined {
  const weights = node.tensors.weights ?? new Float32Array();
  if (scales.length !== 1 && scales.length !== channels) return undefined;
  const run = weights.length / scales.length;
  const steps = Float64Array.from(weights, (weight, at) => weight / scales[Math.floor(at / run)]);
  const isWhole = steps.every((step) => Math.abs(step - Math.round(step)) < SLACK);
  return isWhole ? weightFormat(steps.map(Math.round), scales) : undefined;
}

export class QdqWalk {
  readonly marks: Marks;
  private readonly walk: Walk;
  private readonly model: OnnxModel;
  /** Of the values that a QuantizeLinear makes, and of the zero points that a Constant does. */
  private readonly elements = new Map<string, number>();
  /** Of the constants that were dequantised, however they were moved since. */
  private readonly scales = new Map<string, ArrayLike<number>>();

  constructor(walk: Walk, model: OnnxModel) {
    this.walk = walk;
    this.model = model;
    this.marks = new Marks(walk.context.draft);
    for (const { name, element } of model.inputs) this.elements.set(name, element);
  }

  run(node: PlannedNode): void {
    if (isQdq(node)) {
      withContext(`${node.op} "${node.name}"`, () => this.walk.set(node.outputs[0], this.convert(node)));
      return;
    }
    const { draft } = this.walk.context;
    const first = draft.nodes.length;
    this.walk.run(node);
    this.passOn(node);
    const scales = this.scales.get(node.inputs[1]) ?? this.scales.get(node.inputs[0]);
    for (const made of KNOWN.test(node.op) ? draft.nodes.slice(first) : []) {
      const weights =
        scales && hasWeights(made) ? formatOfWeights(made, scales, draft.shapeOf(made.name)[2]) : undefined;
      if (made.op !== 'batchNorm') this.marks.trace(made.name, { rule: 'onnx', weights });
    }
  }

  private passOn({ op, inputs: [input], outputs: [output], attributes, live }: PlannedNode): void {
    const scales = this.scales.get(input);
    if (scales && !live) this.scales.set(output, scales);
    const literal =
      op === 'Constant'
        ? attributes.get('value')?.message(ATTRIBUTE.tensor).integer(TENSOR.element)
        : undefined;
    const element =
      op === 'Cast' ? attributes.get('to')?.integer(ATTRIBUTE.int) : (literal ?? this.elementOf(input));
    if (element !== undefined) this.elements.set(output, element);
  }

  private elementOf(name: string): number | undefined {
    return this.elements.get(name) ?? this.model.initializers.get(name)?.integer(TENSOR.element);
  }

  private convert(node: PlannedNode): Value {
    const { walk } = this;
    const call = new Call(
      walk.context,
      node,
      node.inputs.map((name) => (name ? walk.get(name) : undefined)),
    );
    demand(call.int('block_size', 0) === 0, 'scales by block are not supported');
    const [value, scale, zero] = [call.value(), call.constant(1), call.optional(2) ?? integers([0])];
    if (node.op !== 'QuantizeLinear' && !isView(value)) {
      this.scales.set(node.outputs[0], scale.values);
      const centred = combined(value, aligned(call, zero), (a, b) => a - b);
      return combined(floats(centred.values, centred.dims), aligned(call, scale), (a, b) => a * b);
    }
    const element =
      node.op === 'QuantizeLinear'
        ? (this.elementOf(node.inputs[2]) ?? (call.int('output_dtype', 0) || ELEMENT.uint8))
        : this.elementOf(node.inputs[0]);
    const storage = STORAGE[element ?? 0];
    demand(storage, `ONNX element type ${element} is not supported for quantised values`);
    this.elements.set(node.outputs[0], node.op === 'QuantizeLinear' ? (element as number) : ELEMENT.float32);
    const [bits, signed] = storage;
    if (!isView(value)) {
      const steps = combined(floats(value.values, value.dims), aligned(call, scale), (a, b) => a / b);
      const stored = combined(mapped(steps, roundHalfEven), aligned(call, zero), (a, b) => a + b);
      return mapped(stored, (integer) => clamp(integer, ...integerRange({ bits, signed })));
    }
    demand(scale.values.length === 1, 'activations with a scale for each channel are not supported');
    const format = storedFormat(bits, signed, scale.values[0], zero.values[0]);
    if (node.op !== 'QuantizeLinear') this.checkUnchanged(value.source, format);
    return this.marks.mark(value, format, 'onnx');
  }

  /** Integers are carried as the reals that they stand for, which holds only while they stand for the same. */
  private checkUnchanged(source: string, format: Quantization): void {
    const present = this.marks.formatOf(source);
    demand(
      present ? JSON.stringify(present) === JSON.stringify(format) : this.marks.isInput(source),
      'it reads integers under another scale than they were made with',
    );
  }
}
