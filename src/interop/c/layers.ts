// Each layer as calls into the runtime, and the constants that those calls take.
import { sumBy } from '../../base/lists.ts';
import { integerRange } from '../../blob/integer-graph.ts';
import { clamp } from '../../base/rounding.ts';
import { codeOf, type OutputStep, SOFTMAX_BITS, type Thresholds } from '../../program/requantization.ts';
import type { PlannedEdge } from '../../engine/plan.ts';
import type { Geometry } from '../../kernels/geometry.ts';
import type { LayerPlan, Work } from '../layer-plans.ts';
import { codeBytes } from './arena.ts';
import { type Constants, type Fields, NO_TABLE } from './constants.ts';
import type { Piece } from './runtime.ts';
import { packWeights } from './weights.ts';

export interface Call {
  piece: Piece;
  statement: string;
}

/** Declares the constants of one edge and of the layer that makes it, under names that end in its number. */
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

  edge({ edge, shape: [height, width, channels] }: PlannedEdge, start: number): string {
    const lowest = edge.codebook ? 0 : integerRange(edge)[0];
    const codebook = this.table('codebook', edge.codebook);
    return this.struct('Edge', { height, width, channels, start, bytes: codeBytes(edge), lowest, codebook });
  }

  /** A level beyond the `reach` of the sums moves in to just beyond it, where it takes fewer bytes. */
  step(step: OutputStep, reach: number, role = 'step'): string {
    const rescale = step.kind === 'rescale' ? step : undefined;
    const thresholds = step.kind === 'rescale' ? undefined : (step.channels satisfies Thresholds[]);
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
      spacing: step.channels.length > 1 ? count : 0,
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

function windowOf(g: Geometry): Fields {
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

function softmaxFields({ powers, perGap }: Work & { kind: 'softmax' }, declare: Declarations): Fields {
  const [, last] = slopeOf(powers);
  return {
    powers: declare.table('powers', powers.subarray(0, last + 1)),
    last,
    bits: SOFTMAX_BITS,
    per_gap: declare.table('per_gap', perGap === undefined ? undefined : [perGap]),
  };
}

/** `edgeOf` gives a pointer to an edge, and declares it the first time. */
export function callsOf(
  plan: LayerPlan,
  declare: Declarations,
  edgeOf: (edge: PlannedEdge) => string,
): Call[] {
  const { work, layer, inputs } = plan;
  // A reshape's output lies where its input does.
  if (work.kind === 'copy') return [];
  const [[from, other], to] = [inputs.map(edgeOf), edgeOf(plan.output)];
  const step = plan.step ? [declare.step(plan.step, plan.reach ?? 0)] : [];
  const call = (piece: Piece, name: string, ...parameters: (string | number)[]): Call[] => [
    { piece, statement: `${name}(${[...parameters, ...step, to].join(', ')});` },
  ];
  switch (work.kind) {
    case 'product': {
      if (work.isLookup)
        return call('lookup', 'add_entries', from, declare.table('tables', work.weights.values));
      const weights = declare.weights(work.weights.values);
      if (layer.op === 'dense') return call('dense', 'dense', from, weights);
      const fields = { window: windowOf(work.geometry), groups: work.geometry.groups };
      return call('convolution', 'convolve', from, declare.struct('Convolution', fields), weights);
    }
    case 'rescale':
      return inputs.flatMap((input, at) => {
        const first = sumBy(inputs.slice(0, at), ({ shape }) => shape[2]);
        return call('rescale', 'rescale', edgeOf(input), first);
      });
    case 'add':
      return call('add', 'add', from, work.multipliers[0], other, work.multipliers[1]);
    case 'multiply':
      return call('multiply', 'multiply', from, other);
    case 'averagePool': {
      const window = declare.struct('Window', windowOf(work.geometry));
      return call('average-pool', 'average_pool', from, window, declare.table('pool_weights', work.weights));
    }
    case 'maxPool':
      return call('max-pool', 'max_pool', from, declare.struct('Window', windowOf(work.geometry)));
    case 'curve': {
      const [first, last] = slopeOf(work.table);
      const table = declare.table('curve', work.table.subarray(first, last + 1));
      return call('curve', 'curve', from, table, work.first + first, work.first + last);
    }
    case 'softmax':
      return call('softmax', 'softmax', from, declare.struct('Softmax', softmaxFields(work, declare)));
    case 'trees': {
      const tables = [declare.table('tested', work.tested), declare.table('tree_levels', work.levels)];
      return call(
        'trees',
        'walk_trees',
        from,
        work.depth,
        ...tables,
        codeOf(0, layer.edge),
        codeOf(1, layer.edge),
      );
    }
    case 'pad':
      return call('pad', 'pad', from, work.pads[0], work.pads[1], codeOf(0, layer.edge));
    case 'select':
      return call('select', 'keep_listed', from, work.axis, declare.table('indices', work.indices));
  }
}
