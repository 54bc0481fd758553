// From a program to the layers that the C runs: without the channels that nothing reads, and with pools fused.
import { upTo } from '../../base/lists.ts';
import { geometryFrom } from '../../kernels/geometry.ts';
import type { BackEnd, Instruction, Program } from '../../program/program.ts';
import { dispatch } from '../../program/program.ts';
import type { ActivationTensor } from '../../program/tensor.ts';
import type { Layer } from './form.ts';
import { filtersOf } from './forms/product.ts';
import { isRising } from './requantize.ts';

/** The fast forms load this many channels at once, so a few dead ones stay to fill up. */
const CHANNELS_AT_ONCE = 4;

/** How channels pass: each output reads all inputs, or only its own, or they must all stay where they are. */
type Passage = 'mixed' | 'apart' | 'fixed';

const APART = (): Passage => 'apart';
const FIXED = (): Passage => 'fixed';
const SAME_CHANNELS = ({ inputs, output }: Instruction): Passage =>
  inputs.every(({ shape }) => shape[2] === output.shape[2]) ? 'apart' : 'fixed';

const PASSAGES: BackEnd<void, Passage> = {
  product({ geometry: { groups, channels, outChannels }, inputs, isLookup }) {
    if (isLookup || inputs[0].shape[2] !== channels) return 'fixed';
    if (groups === 1) return 'mixed';
    return groups === channels && groups === outChannels ? 'apart' : 'fixed';
  },
  rescale: SAME_CHANNELS,
  add: SAME_CHANNELS,
  multiply: SAME_CHANNELS,
  copy: SAME_CHANNELS,
  sumPool: APART,
  maxPool: APART,
  table: APART,
  pad: APART,
  select: ({ axis }) => (axis === 2 ? 'fixed' : 'apart'),
  softmax: FIXED,
  trees: FIXED,
};

type Kept = Map<ActivationTensor, number[]>;

function channelsRead(product: Instruction<'product'>, filters: Iterable<number>): Set<number> {
  const [weights, read] = [filtersOf(product), new Set<number>()];
  for (const filter of filters)
    for (let term = 0; term < weights[filter].length; term++)
      if (weights[filter][term] !== 0) read.add(term % product.geometry.channels);
  return read;
}

/** Adds the inputs that the needed filters read, until there are no more. */
function spreadNeeds(
  products: readonly Instruction<'product'>[],
  setOf: (tensor: ActivationTensor) => Set<number>,
): void {
  let hasGrown = false;
  for (const product of products) {
    const set = setOf(product.inputs[0]);
    const before = set.size;
    if (before < product.geometry.channels)
      for (const channel of channelsRead(product, setOf(product.output))) set.add(channel);
    hasGrown ||= set.size > before;
  }
  if (hasGrown) spreadNeeds(products, setOf);
}

/** Tensors between which channels pass apart share one set. */
function keptChannels({ tensors, instructions }: Program): Kept {
  const needed = new Map(tensors.map((tensor) => [tensor, new Set<number>()]));
  const setOf = (tensor: ActivationTensor): Set<number> => needed.get(tensor) as Set<number>;
  const passages = instructions.map((instruction) => dispatch(PASSAGES, instruction, undefined));
  for (const { inputs, output } of instructions.filter((_, at) => passages[at] === 'apart')) {
    const joined = inputs.map(setOf);
    for (const tensor of tensors) if (joined.includes(setOf(tensor))) needed.set(tensor, setOf(output));
  }
  const fixed = instructions.flatMap(({ inputs, output }, at) =>
    passages[at] === 'fixed' ? [...inputs, output] : [],
  );
  for (const tensor of [tensors[0], tensors[instructions.length], ...fixed])
    for (const channel of upTo(tensor.shape[2])) setOf(tensor).add(channel);
  const mixers = instructions
    .filter((each, at): each is Instruction<'product'> => passages[at] === 'mixed' && each.kind === 'product')
    .reverse();
  spreadNeeds(mixers, setOf);
  // The channels that fill up get their inputs too, so that every cell in the arena is the engine's.
  for (const tensor of tensors.toReversed()) {
    const [set, dead] = [
      setOf(tensor),
      upTo(tensor.shape[2]).filter((channel) => !setOf(tensor).has(channel)),
    ];
    const fillers = dead.slice(
      0,
      CHANNELS_AT_ONCE * Math.max(1, Math.ceil(set.size / CHANNELS_AT_ONCE)) - set.size,
    );
    for (const channel of fillers) set.add(channel);
    if (fillers.length > 0) spreadNeeds(mixers, setOf);
  }
  return new Map(tensors.map((tensor) => [tensor, [...setOf(tensor)].sort((a, b) => a - b)]));
}

function narrowed(
  instruction: Instruction,
  kept: Kept,
  tensorFor: (tensor: ActivationTensor) => ActivationTensor,
): Instruction {
  const [from = [], to = []] = [kept.get(instruction.inputs[0]), kept.get(instruction.output)];
  const layer = {
    ...instruction,
    inputs: instruction.inputs.map(tensorFor),
    output: tensorFor(instruction.output),
  };
  if (from.length === instruction.inputs[0].shape[2] && to.length === instruction.output.shape[2])
    return layer;
  if ('requant' in layer && layer.requant.channels.length > 1) {
    const { requant } = layer;
    layer.requant = {
      ...requant,
      channels: to.map((channel) => requant.channels[channel]),
    } as typeof requant;
  }
  if (layer.kind === 'product') {
    const [filters, { channels, groups }] = [filtersOf(layer), layer.geometry];
    const isKept = new Set(from);
    const values = to.flatMap((filter) => [
      ...filters[filter].filter((_, term) => groups > 1 || isKept.has(term % channels)),
    ]);
    layer.weights = { ...layer.weights, values: Int32Array.from(values) };
  }
  if ('geometry' in layer) {
    const groups = layer.geometry.groups > 1 ? to.length : 1;
    layer.geometry = geometryFrom({
      ...layer.geometry,
      channels: from.length,
      outChannels: to.length,
      groups,
    });
  }
  return layer;
}

/** The largest sum gives the largest code, so a pool of 2x2 can come before the requantization. */
function fusesWith(product: Layer, pool: Layer | undefined, layers: readonly Layer[]): boolean {
  if (product.kind !== 'product' || pool?.kind !== 'maxPool' || pool.inputs[0] !== product.output)
    return false;
  const { geometry: g } = pool;
  const isPlain =
    [g.kernelHeight, g.kernelWidth, g.strideY, g.strideX].every((extent) => extent === 2) &&
    g.padTop + g.padLeft === 0 &&
    2 * g.outHeight <= g.height &&
    2 * g.outWidth <= g.width;
  const readers = layers.filter(({ inputs }) => inputs.includes(product.output));
  return isPlain && readers.length === 1 && product.geometry.groups === 1 && isRising(product.requant);
}

export interface Simplified {
  input: ActivationTensor;
  output: ActivationTensor;
  layers: Layer[];
  /** The channels that each tensor still has, by its name. */
  channels: Map<string, number[]>;
}

export function simplify(program: Program): Simplified {
  const kept = keptChannels(program);
  const tensors = program.tensors.map((tensor): ActivationTensor => {
    const [[height, width], channels] = [tensor.shape, kept.get(tensor)?.length ?? 0];
    return { ...tensor, shape: [height, width, channels], size: height * width * channels };
  });
  const all = program.instructions.map((each) =>
    narrowed(each, kept, (tensor) => tensors[program.tensors.indexOf(tensor)]),
  );
  const layers = all.flatMap((layer, at): Layer[] => {
    if (at > 0 && fusesWith(all[at - 1], layer, all)) return [];
    if (!fusesWith(layer, all[at + 1], all)) return [layer];
    return [{ ...layer, output: all[at + 1].output, isPooled: true, unpooledName: layer.output.name }];
  });
  const channels = new Map([...kept].map(([{ name }, own]) => [name, own]));
  return { input: tensors[0], output: tensors[all.length], layers, channels };
}
