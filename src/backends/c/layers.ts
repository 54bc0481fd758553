// Each layer as calls into the runtime, and the constants that those calls take.

import { demand } from '../../base/errors.ts';
import { sumBy } from '../../base/lists.ts';
import { clamp } from '../../base/rounding.ts';
import type { Geometry } from '../../kernels/geometry.ts';
import type { BackEnd, Instruction } from '../../program/program.ts';
import { dispatch, requantIn } from '../../program/program.ts';
import { reachOf } from '../../program/reach.ts';
import type { Requantization, Thresholds } from '../../program/requantization.ts';
import type { SoftmaxConstants } from '../../program/softmax.ts';
import { SOFTMAX_BITS } from '../../program/softmax.ts';
import type { ActivationTensor } from '../../program/tensor.ts';
import { codeOf, integerRange } from '../../program/tensor.ts';
import { codeBytes } from './arena.ts';
import { type Constants, type Fields, NO_TABLE } from './constants.ts';
import type { Piece } from './runtime.ts';
import { packWeights } from './weights.ts';

export interface Call {
  piece: Piece;
  statement: string;
}

/** Declares the constants of one tensor and of the layer that makes it, under names that end in its number. */
export class Declarations {
  private readonly constants: Constants;
  private readonly place: number;

  constructor(constants: Constants, place: number) {
    this.constants = constants;
    this.place = place;
  }

  table(role: string, values: ArrayLike<number> | undefined): number | typeof NO_TABLE {
    return values ? this.constants.table(`${role}_${this.place}`, values) : NO_TABLE;
  }

  struct(type: string, fields: Fields, role = type.toLowerCase()): string {
    return this.constants.struct(type, `${role}_${this.place}`, fields);
  }

  tensor({ quantization, shape: [height, width, channels] }: ActivationTensor, start: number): string {
    const lowest = quantization.codebook ? 0 : integerRange(quantization)[0];
    const codebook = this.table('codebook', quantization.codebook);
    return this.struct('Edge', {
      height,
      width,
      channels,
      start,
      bytes: codeBytes(quantization),
      lowest,
      codebook,
    });
  }

  /** A level beyond the `reach` of the sums moves in to just beyond it, where it takes fewer bytes. */
  requant(requant: Requantization, reach: number, role = 'step'): string {
    demand(requant.kind !== 'fixedPoint', 'the C export cannot round as an imported model does');
    const rescale = requant.kind === 'rescale' ? requant : undefined;
    const thresholds = requant.kind === 'rescale' ? undefined : (requant.channels satisfies Thresholds[]);
    const count = thresholds?.[0].levels.length ?? 0;
    const column = (name: 'multiplier' | 'offset' | 'shift') => rescale?.channels.map((each) => each[name]);
    const signs = thresholds?.map(({ sign }) => sign);
    const levels = thresholds?.flatMap((each) => each.levels.map((level) => clamp(level, -reach, reach + 1)));
    const fields: Fields = {
      multipliers: this.table('multipliers', column('multiplier')),
      offsets: this.table('offsets', column('offset')),
      shifts: this.table('shifts', column('shift')),
      low: rescale?.low ?? 0,
      high: rescale?.high ?? count,
      signs: this.table('signs', signs),
      levels: this.table('levels', levels),
      count,
      spacing: requant.channels.length > 1 ? count : 0,
    };
    return this.struct('Step', fields, role);
  }

  weights(values: Int32Array): string {
    const { stream, skips, symbols, palette, sparse } = packWeights(values);
    const label = `weights_${this.place}, ${values.length} of them, ${sparse ? 'sparse' : 'dense'}`;
    const start = this.constants.block(label, stream);
    return this.struct('Weights', { start, skips, symbols, palette: this.table('palette', palette) });
  }
}

function windowFields(g: Geometry): Fields {
  return {
    rows: { kernel: g.kernelHeight, stride: g.strideY, dilation: g.dilationY, pad: g.padTop },
    columns: { kernel: g.kernelWidth, stride: g.strideX, dilation: g.dilationX, pad: g.padLeft },
  };
}

/** The first and the last entry that must be kept of a table whose ends are flat. */
function slopeOf(table: Int32Array): [first: number, last: number] {
  const last = table.findLastIndex((value) => value !== table.at(-1)) + 1;
  return [Math.max(0, table.findIndex((value) => value !== table[0]) - 1), last];
}

function softmaxFields({ powers, perGap }: SoftmaxConstants, declare: Declarations): Fields {
  const [, last] = slopeOf(powers);
  return {
    powers: declare.table('powers', powers.subarray(0, last + 1)),
    last,
    bits: SOFTMAX_BITS,
    per_gap: declare.table('per_gap', perGap === undefined ? undefined : [perGap]),
  };
}

/** What the call of one instruction is written with. Its tensors and its requantization are declared already. */
interface Writing {
  declare: Declarations;
  /** Pointers to the inputs. */
  from: string[];
  /** The step, if there is one, and the output follow the parameters. */
  call(piece: Piece, name: string, ...parameters: (string | number)[]): Call[];
}

const C: BackEnd<Writing, Call[]> = {
  product({ geometry, weights: { values }, isDense, isLookup }, { declare, from, call }) {
    if (isLookup) return call('lookup', 'add_entries', from[0], declare.table('tables', values));
    const weights = declare.weights(values);
    if (isDense) return call('dense', 'dense', from[0], weights);
    const fields = { window: windowFields(geometry), groups: geometry.groups };
    return call('convolution', 'convolve', from[0], declare.struct('Convolution', fields), weights);
  },
  rescale: ({ inputs }, { from, call }) =>
    from.flatMap((input, at) =>
      call(
        'rescale',
        'rescale',
        input,
        sumBy(inputs.slice(0, at), ({ shape }) => shape[2]),
      ),
    ),
  add: ({ multipliers }, { from, call }) =>
    call('add', 'add', from[0], multipliers[0], from[1], multipliers[1]),
  multiply: (_, { from, call }) => call('multiply', 'multiply', ...from),
  sumPool({ geometry, factors }, { declare, from, call }) {
    const window = declare.struct('Window', windowFields(geometry));
    return call('average-pool', 'average_pool', from[0], window, declare.table('pool_weights', factors));
  },
  softmax: (constants, { declare, from, call }) =>
    call('softmax', 'softmax', from[0], declare.struct('Softmax', softmaxFields(constants, declare))),
  maxPool: ({ geometry }, { declare, from, call }) =>
    call('max-pool', 'max_pool', from[0], declare.struct('Window', windowFields(geometry))),
  table({ table, first: lowest }, { declare, from, call }) {
    const [first, last] = slopeOf(table);
    return call(
      'curve',
      'curve',
      from[0],
      declare.table('curve', table.subarray(first, last + 1)),
      lowest + first,
      lowest + last,
    );
  },
  trees({ depth, tested, levels, output: { quantization } }, { declare, from, call }) {
    const tables = [declare.table('tested', tested), declare.table('tree_levels', levels)];
    return call(
      'trees',
      'walk_trees',
      from[0],
      depth,
      ...tables,
      codeOf(0, quantization),
      codeOf(1, quantization),
    );
  },
  pad: ({ pads, output }, { from, call }) =>
    call('pad', 'pad', from[0], pads[0], pads[1], codeOf(0, output.quantization)),
  select: ({ axis, indices }, { declare, from, call }) =>
    call('select', 'keep_listed', from[0], axis, declare.table('indices', indices)),
  // Its output lies where its input does.
  copy: () => [],
};

/** `pointerTo` declares a tensor the first time that it is asked for it. */
export function callsOf(
  instruction: Instruction,
  declare: Declarations,
  pointerTo: (tensor: ActivationTensor) => string,
): Call[] {
  const { inputs, output, kind } = instruction;
  const pointers = kind === 'copy' ? [] : [...inputs, output].map(pointerTo);
  const requant = requantIn(instruction);
  const last = [...(requant ? [declare.requant(requant, reachOf(instruction))] : []), pointers.at(-1)];
  return dispatch(C, instruction, {
    declare,
    from: pointers.slice(0, -1),
    call: (piece, name, ...parameters) => [
      { piece, statement: `${name}(${[...parameters, ...last].join(', ')});` },
    ],
  });
}
