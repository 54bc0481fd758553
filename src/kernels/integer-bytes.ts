// The fast paths for layers whose inputs and weights both fit 8 bits.
import { alignedInts } from './buffers.ts';
import { activeKernels, defineKernel } from './dispatch.ts';
import type { Geometry } from './geometry.ts';
import { cheapestPath, type PathChoice, type SparseLayout } from './integer-costs.ts';
import type { Codes, Rows, Scaling } from './integer-output.ts';
import { type FusedKernel, isDepthwise, plainLayer } from './integer-product.ts';

/** Groups of a multiple of this many samples fill the vectors of the sparse path on most images. */
export const SPARSE_SAMPLES = 16;

/** For inputs that take the 256 values from `lowest` up. Fills `packed`, if given, and returns its length.
 * Each instruction set has its own layout. */
function copyWeights(
  _g: Geometry,
  _lowest: number,
  weights: Int32Array,
  _length: number,
  packed: Int32Array | undefined,
): number {
  packed?.set(weights);
  return weights.length;
}

interface BytePath {
  pack: typeof copyWeights;
  run: FusedKernel;
}

export const DENSE_PATH: BytePath = {
  pack: defineKernel('packDense', copyWeights),
  run: defineKernel('denseBytes', plainLayer),
};

export const DEPTHWISE_PATH: BytePath = {
  pack: defineKernel('packDepthwiseBytes', copyWeights),
  run: defineKernel('depthwiseBytes', plainLayer),
};

const packSparse = defineKernel(
  'packSparse',
  (
    ...[g, lowest, weights, length, packed]: [
      ...Parameters<typeof copyWeights>,
      samples: number,
      byColumns: boolean,
    ]
  ) => copyWeights(g, lowest, weights, length, packed),
);
const sparseBytes = defineKernel('sparseBytes', plainLayer);

export function sparsePath({ samples, byColumns }: SparseLayout): BytePath {
  return {
    pack: (...parameters) => packSparse(...parameters, samples, byColumns),
    run: sparseBytes,
  };
}

/** For dense layers alone. */
export const PICKING_PATH: BytePath = {
  pack: defineKernel('packPicking', copyWeights),
  run: defineKernel('pickingBytes', plainLayer),
};

export const countNonzeros = defineKernel('countNonzeros', (values: Int32Array): number =>
  values.reduce((count, value) => count + (value === 0 ? 0 : 1), 0),
);

/** A layer's weights as one path wants them, packed when first needed. */
export class PackedWeights {
  private readonly path: BytePath;
  private readonly source: readonly [Geometry, number, Int32Array];
  private kept?: { kernels: string; packed: Int32Array };

  constructor(path: BytePath, geometry: Geometry, lowest: number, weights: Int32Array) {
    this.path = path;
    this.source = [geometry, lowest, weights];
  }

  run(batch: number, input: Codes, output: Codes, scaling: Scaling, rows?: Rows): void {
    const kernels = activeKernels().name;
    if (this.kept?.kernels !== kernels) this.kept = { kernels, packed: this.pack() };
    this.path.run(this.source[0], batch, input, this.kept.packed, output, scaling, rows);
  }

  private pack(): Int32Array {
    const packed = alignedInts(this.path.pack(...this.source, 0, undefined));
    this.path.pack(...this.source, packed.length, packed);
    return packed;
  }
}

function pathOf(choice: PathChoice): BytePath {
  if (typeof choice === 'object') return sparsePath(choice);
  return choice === 'dense' ? DENSE_PATH : PICKING_PATH;
}

/** Gives the packing that should be fastest for a batch size. All give the same bits. */
export function bytePaths(
  g: Geometry,
  lowest: number,
  weights: Int32Array,
): (batch: number) => PackedWeights {
  // Only these two take inputs that are stored as words.
  if (isDepthwise(g) || (lowest !== 0 && lowest !== -128)) {
    const only = new PackedWeights(isDepthwise(g) ? DEPTHWISE_PATH : DENSE_PATH, g, lowest, weights);
    return () => only;
  }
  const nonzeros = countNonzeros(weights);
  const [byChoice, byBatch] = [new Map<string, PackedWeights>(), new Map<number, PackedWeights>()];
  const choose = (batch: number): PackedWeights => {
    const choice = cheapestPath(g, nonzeros, batch, activeKernels().name);
    const packed =
      byChoice.get(JSON.stringify(choice)) ?? new PackedWeights(pathOf(choice), g, lowest, weights);
    byChoice.set(JSON.stringify(choice), packed);
    byBatch.set(batch, packed);
    return packed;
  };
  return (batch) => byBatch.get(batch) ?? choose(batch);
}
