// The QLinear operators, and ONNX Runtime's own of that kind, spelled out in the QDQ form.

import { ATTRIBUTE } from '../../backends/onnx/schema.ts';
import type { OnnxNode } from './read.ts';

/** A quantised operand is a value, its scale and its zero point, side by side. */
interface Form {
  op: string;
  /** Where each operand starts among the inputs. */
  operands(count: number): number[];
  /** Where the output's scale is. */
  output: number;
  /** Where the int32 bias is. */
  bias?: number;
}

const unary = (op: string): Form => ({ op, operands: () => [0], output: 3 });
const binary = (op: string): Form => ({ op, operands: () => [0, 3], output: 6 });

const FORMS: Record<string, Form> = {
  QLinearConv: { ...binary('Conv'), bias: 8 },
  QLinearMatMul: binary('MatMul'),
  'com.microsoft.QGemm': { ...binary('Gemm'), bias: 6, output: 7 },
  'com.microsoft.QLinearAdd': binary('Add'),
  'com.microsoft.QLinearMul': binary('Mul'),
  'com.microsoft.QLinearAveragePool': unary('AveragePool'),
  'com.microsoft.QLinearGlobalAveragePool': unary('GlobalAveragePool'),
  'com.microsoft.QLinearSigmoid': unary('Sigmoid'),
  'com.microsoft.QLinearLeakyRelu': unary('LeakyRelu'),
  'com.microsoft.QLinearSoftmax': unary('Softmax'),
  'com.microsoft.QLinearConcat': {
    op: 'Concat',
    operands: (count) => Array.from({ length: Math.floor((count - 2) / 3) }, (_, at) => 2 + 3 * at),
    output: 0,
  },
};

function isChannelsLast({ attributes }: OnnxNode): boolean {
  return Boolean(attributes.get('channels_last')?.integer(ATTRIBUTE.int));
}

function spelledOut(node: OnnxNode, { op, operands, output, bias }: Form): OnnxNode[] {
  const { name, inputs, outputs } = node;
  const nodes: OnnxNode[] = [];
  const helper = (kind: string, from: string[], to = `${outputs[0]}#${nodes.length}`): string => {
    nodes.push({ op: kind, name, inputs: from, outputs: [to], attributes: new Map() });
    return to;
  };
  const reals = operands(inputs.length).map((start, place) => {
    const isWeights = place === 1 && /^(Conv|MatMul|Gemm)$/.test(op);
    const isByRow = op === 'Conv' || Boolean(node.attributes.get('transB')?.integer(ATTRIBUTE.int));
    return helper(isWeights && isByRow ? BY_ROW : 'DequantizeLinear', inputs.slice(start, start + 3));
  });
  if (bias !== undefined && inputs[bias])
    reals.push(helper(BY_ROW, [inputs[bias], helper('Mul', [inputs[1], inputs[4]])]));
  // Without a scale for its output, QGemm gives floats.
  const result = inputs[output] ? `${outputs[0]}#real` : outputs[0];
  nodes.push({ ...node, op, inputs: reals, outputs: [result] });
  if (inputs[output]) helper('QuantizeLinear', [result, ...inputs.slice(output, output + 2)], outputs[0]);
  return nodes;
}

/** Stands for a DequantizeLinear along axis 0. */
export const BY_ROW = 'DequantizeLinear by row';

export function withoutQLinear(nodes: readonly OnnxNode[]): OnnxNode[] {
  return nodes.flatMap((node) => {
    const op = node.op.replace(/^com\.microsoft\.(?=(De)?[qQ]uantizeLinear$)/, '');
    return Object.hasOwn(FORMS, op) && !isChannelsLast(node) ? spelledOut(node, FORMS[op]) : { ...node, op };
  });
}
