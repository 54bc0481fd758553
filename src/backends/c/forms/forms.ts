// The back end: the forms that each kind of instruction can take.
import type { BackEnd } from '../../../program/program.ts';
import { dispatch } from '../../../program/program.ts';
import type { Target } from '../cpus.ts';
import type { Form, Layer } from '../form.ts';
import { denseForms, lookup } from './dense.ts';
import { depthwiseForms, direct } from './direct.ts';
import { copy, curve, maxPool, pad, pairwise, rescale, select, softmax, sumPool, trees } from './others.ts';
import type { Product } from './product.ts';
import { isVectorProduct } from './product.ts';
import { streamedForms } from './streamed.ts';
import { tiledForms } from './tiled.ts';

function productForms(layer: Product, target: Target): Form[] {
  if (layer.isLookup) return [lookup(layer, target)];
  const plain = layer.isPooled ? [] : [direct(layer, target)];
  // The other forms are built on the multiplier.
  if (target.cpu.productBits === 0)
    return [...streamedForms(layer, target), ...(target.optimize === 'size' ? plain : [])];
  const fast = isVectorProduct(layer)
    ? denseForms(layer, target)
    : [...tiledForms(layer, target), ...(layer.isPooled ? [] : depthwiseForms(layer, target))];
  return [...fast, ...plain, ...streamedForms(layer, target)];
}

const FORMS: BackEnd<Target, Form[]> = {
  product: productForms,
  rescale: (layer, target) => [rescale(layer, target)],
  add: (layer, target) => [pairwise(layer, target)],
  multiply: (layer, target) => [pairwise(layer, target)],
  sumPool: (layer, target) => [sumPool(layer, target)],
  softmax: (layer, target) => [softmax(layer, target)],
  maxPool: (layer) => [maxPool(layer)],
  table: (layer) => [curve(layer)],
  trees: (layer) => [trees(layer)],
  pad: (layer) => [pad(layer)],
  select: (layer) => [select(layer)],
  copy: (layer) => [copy(layer)],
};

export function formsOf(layer: Layer, target: Target): Form[] {
  return dispatch(FORMS, layer, target);
}
