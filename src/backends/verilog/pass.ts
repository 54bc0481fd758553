// A pass is the one thing that the core does: for each output channel and pixel it combines some taps on tensors in
// memory, requantizes the result, and writes it. The planner keeps the passes, and each tensor in the layouts needed.

import { upTo } from '../../base/lists.ts';
import { largestMagnitude } from '../../base/rounding.ts';
import type { Shape } from '../../base/shape.ts';
import { sizeOf } from '../../base/shape.ts';
import type { ActivationTensor, Quantization } from '../../program/tensor.ts';
import { valueRange } from '../../program/tensor.ts';
import type { TensorLayout, View } from './layout.ts';
import { type Buffer, interleaved, isSplit, layoutKey, planar, straight } from './layout.ts';
import { indexing, type Scaling, unchanged } from './scaling.ts';
import type { CoreWeights } from './weights.ts';

/** The input that the first output reads. Other outputs read on from there, a stride apart. */
export interface Tap {
  view: View;
  y: number;
  x: number;
  channel?: number;
  /** In place of a stored weight: 0 to 127, and 1 by default. */
  digit?: number;
  /** The sum so far is first multiplied by 128. */
  isNextDigit?: boolean;
}

export interface Pass {
  /** The layer that it works for. */
  name: string;
  shape: Shape;
  /** Without any, the values come from the input port. */
  taps: readonly Tap[];
  /** Without them, each output channel reads one input channel. */
  weights?: CoreWeights;
  takesMaximum?: boolean;
  /** No sum is larger in magnitude. */
  reach: number;
  scaling: Scaling;
  /** Without it, the values go to the output port. */
  to?: View;
  /** Where in `to` its first output lies. */
  corner?: Shape;
}

function bitsOf(quantization: Quantization): number {
  const [low, high] = valueRange(quantization);
  return 33 - Math.clz32(Math.max(-low - 1, high, 0));
}

/** Every integer from a tensor's lowest to its highest. */
export function valuesIn(format: Omit<Quantization, 'scale'>): number[] {
  const [low, high] = valueRange(format);
  return upTo(high - low + 1).map((at) => low + at);
}

export function reachOfTensor({ quantization }: ActivationTensor): number {
  return largestMagnitude(valueRange(quantization));
}

export class Planner {
  readonly passes: Pass[] = [];
  /** The layouts in which each tensor was read. A second planner takes them, to write each as it will be wanted. */
  readonly wanted = new Map<string, TensorLayout[]>();
  private readonly foreseen: Planner['wanted'];
  private readonly views = new Map<string, Map<string, View>>();

  constructor(foreseen: Planner['wanted'] = new Map()) {
    this.foreseen = foreseen;
  }

  add(pass: Pass): void {
    for (const view of [...pass.taps.map((tap) => tap.view), pass.to]) {
      if (!view) continue;
      view.buffer.born = Math.min(view.buffer.born, this.passes.length);
      view.buffer.dies = this.passes.length;
    }
    this.passes.push(pass);
  }

  /** Room for a tensor that is about to be made. A tensor that is written in parts cannot be split into phases. */
  create(tensor: ActivationTensor, inParts = false): View {
    const [first, ...others] = this.foreseen.get(tensor.name) ?? [];
    const suitsAll = first && others.every((other) => layoutKey(other) === layoutKey(first));
    return this.allot(tensor, suitsAll && !(inParts && isSplit(first)) ? first : planar(tensor.shape));
  }

  /** The tensor in this layout, copied there if need be. */
  read(tensor: ActivationTensor, layout: TensorLayout): View {
    this.wanted.set(tensor.name, [...(this.wanted.get(tensor.name) ?? []), layout]);
    const known = this.viewsOf(tensor).get(layoutKey(layout));
    if (known) return known;
    const from = this.plain(tensor);
    if (layoutKey(from) === layoutKey(layout)) return from;
    return this.move(tensor, from, this.allot(tensor, layout), unchanged(tensor.quantization));
  }

  /** For the product table: how many entries of its codebook each value lies above zero. */
  readSymbols(tensor: ActivationTensor, layout: TensorLayout, codebook: Int32Array): View {
    const key = `symbols ${layoutKey(layout)}`;
    const known = this.viewsOf(tensor).get(key);
    if (known) return known;
    const [from, scaling] = [this.read(tensor, planar(tensor.shape)), indexing(codebook)];
    return this.move(tensor, from, this.allot(tensor, layout, key), {
      ...scaling,
      zero: -codebook.indexOf(0),
    });
  }

  /** The output is the input's memory under another shape. */
  reshape(input: ActivationTensor, output: ActivationTensor): void {
    const { buffer } = this.read(input, interleaved(input.shape));
    const layout = interleaved(output.shape);
    this.viewsOf(output).set(layoutKey(layout), { ...layout, buffer, shape: output.shape });
  }

  receive(tensor: ActivationTensor): void {
    if (tensor.shape[2] > 1) this.deinterleave(tensor);
    else this.add({ ...this.copying(tensor), shape: tensor.shape, taps: [], to: this.create(tensor) });
  }

  /** A last pass that makes the whole of one pixel already has the port's order. */
  send(tensor: ActivationTensor): void {
    const last = this.passes[this.passes.length - 1];
    const { buffer } = this.read(tensor, interleaved(tensor.shape));
    if (last.to?.buffer === buffer && last.shape[2] === tensor.size && last.taps.length > 0) {
      last.to = undefined;
      return;
    }
    const shape: Shape = [tensor.size, 1, 1];
    this.add({
      ...this.copying(tensor),
      shape,
      taps: [{ view: { ...planar(shape), buffer, shape }, y: 0, x: 0 }],
    });
  }

  private viewsOf({ name }: ActivationTensor): Map<string, View> {
    const views = this.views.get(name) ?? new Map<string, View>();
    this.views.set(name, views);
    return views;
  }

  private allot(tensor: ActivationTensor, layout: TensorLayout, key = layoutKey(layout)): View {
    const { name, shape, quantization } = tensor;
    const buffer: Buffer = {
      name,
      words: layout.words,
      bits: bitsOf(quantization),
      born: Infinity,
      dies: 0,
      start: 0,
    };
    const view = { ...layout, buffer, shape };
    this.viewsOf(tensor).set(key, view);
    return view;
  }

  private copying(tensor: ActivationTensor): Pick<Pass, 'name' | 'reach' | 'scaling'> {
    return { name: tensor.name, reach: reachOfTensor(tensor), scaling: unchanged(tensor.quantization) };
  }

  private move(tensor: ActivationTensor, view: View, to: View, scaling: Scaling): View {
    this.add({ ...this.copying(tensor), shape: tensor.shape, taps: [{ view, y: 0, x: 0 }], scaling, to });
    return to;
  }

  /** A tensor that is read in several layouts was made planar, unless a reshape made it. */
  private plain(tensor: ActivationTensor): View {
    const views = this.viewsOf(tensor);
    return (
      views.get(layoutKey(planar(tensor.shape))) ?? this.deinterleave(tensor, [...views.values()][0].buffer)
    );
  }

  /** With its channels last, a tensor is one image with a row for each pixel. It comes from `buffer`, or the port. */
  private deinterleave(tensor: ActivationTensor, buffer?: Buffer): View {
    const made = this.allot(tensor, planar(tensor.shape));
    const shape: Shape = [sizeOf(tensor.shape) / tensor.shape[2], tensor.shape[2], 1];
    const taps = buffer ? [{ view: { ...planar(shape), buffer, shape }, y: 0, x: 0 }] : [];
    const to = { ...made, down: straight(1), across: straight(made.channelStep) };
    this.add({ ...this.copying(tensor), shape, taps, to });
    return made;
  }
}
