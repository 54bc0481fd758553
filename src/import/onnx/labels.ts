// Finds the name that a layer had in its framework among what each exporter leaves of it.
import type { OnnxNode } from './read.ts';

const PARAMETER = /^(.+)[._](weights?|kernel|gamma|W)(:0)?$/;
/** What exporters number themselves: Conv_3, Convolution28, node_conv2d, n4, 17. */
const GENERATED = /^(node_.*|[A-Z][A-Za-z]*_*\d*|n?\d+(_\d+)?)$/;
const TENSORFLOW_STEP = /^(Tensordot|batchnorm|Conv[12]D|convolution|MatMul|Cast|StatefulPartitionedCall)$/;
const JOINS = ['Add', 'Mul', 'Concat'];

/** PyTorch's "/layer1/layer1.0/conv1/Conv" is the module layer1.0.conv1. */
function moduleName(scopes: string[], op: string): string {
  const parts = scopes.filter((scope, index) => !scopes[index + 1]?.startsWith(`${scope}.`));
  return (parts.length > 0 && JOINS.includes(op) ? [...parts, op.toLowerCase()] : parts).join('.');
}

/** TensorFlow's "model/dense/Tensordot/MatMul" is the layer dense. */
function kerasName(path: string): string | undefined {
  return path
    .split('/')
    .slice(0, -1)
    .findLast((scope) => !TENSORFLOW_STEP.test(scope));
}

export function labelOf({ name, op, inputs }: OnnxNode): string | undefined {
  const owner = PARAMETER.exec(inputs[1] ?? '')?.[1];
  if (owner) return owner;
  if (name.startsWith('/')) return moduleName(name.split('/').slice(1, -1), op);
  if (name.includes('/')) return kerasName(name);
  if (!GENERATED.test(name)) return name;
  return op === 'Conv' && !inputs[1]?.startsWith('/') ? kerasName(inputs[1] ?? '') : undefined;
}
