// ONNX does not say which axis of an input holds its channels, so we look at how the model uses it.

import { InputError } from '../../base/errors.ts';
import { dimsOf, isRowMajor } from '../../base/layout.ts';
import { sizeOf } from '../../base/shape.ts';
import { INPUT } from '../../graph/graph.ts';
import type { View } from '../draft.ts';
import { guessForm, type InputForm } from '../scaling.ts';
import { isView } from './call.ts';
import { FUSED_CONV } from './fused.ts';
import { WINDOWS } from './layers.ts';
import { MOVERS } from './movers.ts';
import { isQdq } from './qdq.ts';
import type { OnnxModel } from './read.ts';
import type { ReadFile } from './tensors.ts';
import { type PlannedNode, splitBatch, Walk } from './walk.ts';

const KEEP_AXES = ['Add', 'Sub', 'Mul', 'Div', 'Cast', 'Clip', 'Dropout', 'Pad', 'BatchNormalization'];

/** The input as the first window sees it, if only scaling, padding and moving come before that. */
function firstWindowInput(walk: Walk, nodes: readonly PlannedNode[]): View | undefined {
  for (const node of nodes) {
    if (isQdq(node)) {
      walk.set(node.outputs[0], walk.get(node.inputs[0]));
      continue;
    }
    const moves = Object.hasOwn(MOVERS, node.op);
    if (!node.live || moves) {
      walk.run(node);
      continue;
    }
    const view = node.inputs
      .filter(Boolean)
      .map((name) => walk.get(name))
      .find(isView);
    if (view?.source !== INPUT) return undefined;
    if (Object.hasOwn(WINDOWS, node.op) || node.op === FUSED_CONV) return view;
    if (!KEEP_AXES.includes(node.op)) return undefined;
    walk.set(node.outputs[0], view);
  }
  return undefined;
}

export function putsChannelsFirst({ producer }: OnnxModel): boolean {
  return !/^(tf|keras)2onnx/.test(producer);
}

export function inputForm(model: OnnxModel, nodes: readonly PlannedNode[], readFile: ReadFile): InputForm {
  const { dims } = splitBatch(model);
  const flat: InputForm = { shape: [1, 1, sizeOf(dims)], channelsFirst: false };
  let view: View | undefined;
  try {
    view = firstWindowInput(new Walk(model, readFile, flat), nodes);
  } catch (error) {
    // Skipping a pad can spoil a later reshape. A real fault comes up again when the model is converted.
    if (!(error instanceof InputError)) throw error;
  }
  const [batch, channels, ...extents] = view ? dimsOf(view) : [];
  if (view && batch === 1 && extents.length <= 2 && channels * sizeOf(extents) === sizeOf(dims)) {
    const [height, width] = [1, 1, ...extents].slice(-2);
    // With one channel both orders are the same, and only the declared axes tell them apart.
    return {
      shape: [height, width, channels],
      channelsFirst: isRowMajor(view) && (channels > 1 || dims.at(-1) !== 1),
    };
  }
  return guessForm(dims[0] === 1 ? dims.slice(1) : dims, putsChannelsFirst(model));
}
