// A file as ONNX in the QDQ form: float operators between QuantizeLinear and DequantizeLinear, which runtimes fuse
// into their int8 kernels. Activations are uint8, as ONNX Runtime's fastest kernels want them.

import type { IntegerGraph } from '../../format/integer-graph.ts';
import { inputAffine } from '../../graph/graph.ts';
import { convertBy, geometryOf, hasWeights } from '../../ops/operations.ts';
import { type Exported, inputNotes } from '../exporting.ts';
import { type Int8Layer, type Int8Tensor, int8Model } from '../int8.ts';
import { Emitter, type Tensor } from './emitter.ts';
import { affine, clamped, ONNX_FORMS } from './export-float.ts';

function rounded(out: Emitter, name: string, { format: { scale, zero }, bounds }: Int8Tensor): string {
  const bounded = Object.keys(bounds).length > 0 ? clamped(out, name, bounds) : name;
  const parameters = [
    out.constant('scale', Float32Array.of(scale), []),
    out.constant('zero', Uint8Array.of(zero + 128), []),
  ];
  return out.node('DequantizeLinear', [out.node('QuantizeLinear', [bounded, ...parameters]), ...parameters]);
}

function stored(
  out: Emitter,
  role: string,
  values: Int8Array | Int32Array,
  dims: number[],
  scales: Float32Array,
): string {
  const each = scales.length > 1 ? [scales.length] : [];
  const zeros = values instanceof Int8Array ? new Int8Array(scales.length) : new Int32Array(scales.length);
  const inputs = [
    out.constant(role, values, dims),
    out.constant(`${role}_scale`, scales, each),
    out.constant(`${role}_zero`, zeros, each),
  ];
  return out.node('DequantizeLinear', inputs, { axis: 0 });
}

function computed(out: Emitter, layer: Int8Layer, inputs: Tensor[], inputScale: number): string {
  const { shape, weights } = layer;
  if (layer.op === 'clamp') return inputs[0].name;
  if (!hasWeights(layer) || !weights)
    return convertBy(ONNX_FORMS, { ...layer, tensors: {} }, { out, inputs, input: inputs[0], shape });
  const form = { geometry: geometryOf(layer, inputs[0].shape), isDense: layer.op === 'dense' };
  const { dims, values } = out.weightsOf(form, weights.values);
  return out.product(form, inputs[0], shape, [
    stored(out, 'weight', Int8Array.from(values), dims, weights.scales),
    stored(
      out,
      'bias',
      weights.biases,
      [shape[2]],
      weights.scales.map((scale) => scale * inputScale),
    ),
  ]);
}

export function exportQdq(graph: IntegerGraph): Exported {
  const { input, layers, notes } = int8Model(graph);
  const out = new Emitter(graph.input);
  const scales = new Map([input, ...layers].map(({ name, format }) => [name, format.scale]));
  const steps = layers.map((layer) => ({
    ...layer,
    convert: (inputs: Tensor[]) =>
      rounded(out, computed(out, layer, inputs, scales.get(layer.inputs[0]) ?? 1), layer),
  }));
  const scale = (raw: Tensor): string => rounded(out, affine(out, raw, inputAffine(graph.input)), input);
  const close = ({ name }: Tensor): string => {
    if (graph.ending === 'softmax') return out.node('Softmax', [name], { axis: 1 });
    return graph.ending ? out.node('Sigmoid', [name]) : name;
  };
  const bytes = out.model(steps, { scale, close }, graph.classes);
  return { files: [{ name: 'model.onnx', bytes }], notes: [...inputNotes(graph.input), ...notes] };
}
