// An import computes in real numbers. On integer tensors ONNX truncates and wraps, so such arithmetic is refused.

import { ATTRIBUTE, ELEMENT, isFloatElement, TENSOR } from '../../backends/onnx/schema.ts';
import { InputError } from '../../base/errors.ts';
import type { OnnxModel } from './read.ts';
import type { PlannedNode } from './walk.ts';

const TRUNCATES = ['Div', 'ReduceMean'];
/** Exact in types that are too wide to overflow here. */
const WRAPS = ['Add', 'Sub', 'Mul', 'Neg', 'Sum', 'Pow', 'MatMul', 'Gemm', 'ReduceSum', 'ReduceProd'];

function outputElement(
  { op, inputs, attributes }: PlannedNode,
  elements: ReadonlyMap<string, number>,
): number | undefined {
  if (op === 'Cast') return attributes.get('to')?.integer(ATTRIBUTE.int);
  if (op === 'Constant' || op === 'ConstantOfShape')
    return attributes.get('value')?.message(ATTRIBUTE.tensor).integer(TENSOR.element);
  if (op === 'Shape' || op === 'Size') return ELEMENT.int64;
  const givesFloats = op.startsWith('DequantizeLinear') || op === 'If' || op.startsWith('ai.onnx.ml.');
  return givesFloats ? undefined : elements.get(inputs[op === 'CastLike' || op === 'Where' ? 1 : 0]);
}

export function checkIntegerArithmetic(
  { inputs, initializers }: OnnxModel,
  nodes: readonly PlannedNode[],
): void {
  const elements = new Map([
    ...inputs.map(({ name, element }) => [name, element] as const),
    ...[...initializers].map(([name, tensor]) => [name, tensor.integer(TENSOR.element)] as const),
  ]);
  for (const node of nodes) {
    const element = outputElement(node, elements);
    if (!element) continue;
    for (const output of node.outputs) elements.set(output, element);
    if (isFloatElement(element)) continue;
    const isWide = element === ELEMENT.int32 || element === ELEMENT.int64;
    const effect =
      node.live && TRUNCATES.includes(node.op)
        ? 'truncates'
        : !isWide && WRAPS.includes(node.op) && 'wraps around';
    if (effect)
      throw new InputError(
        `${node.op} "${node.name}": on integers it ${effect}, which is not supported; cast to float before it`,
      );
  }
}
