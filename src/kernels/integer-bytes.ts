// The fast paths for layers whose inputs and weights both fit 8 bits, and the choice between them.
import type { Geometry } from './geometry.ts';
import type { Codes, Scaling } from './integer-output.ts';
import { type FusedKernel, outputSize, plainLayer } from './integer-product.ts';
import { activeKernels, defineKernel } from './native.ts';

/** The sparse path takes up to this many samples at once, and no less time for fewer. */
export const SPARSE_SAMPLES = 16;

// Costs in units of the dense path's time for one number of its packed weights at one pixel.
const SPARSE_ENTRY_COST = 0.7;
const TRANSPOSE_COST = 3;

/** Fills `packed`, if given, and returns its length. Each instruction set has its own layout. */
function copyWeights(
  _g: Geometry,
  _signed: boolean,
  weights: Int32Array,
  _length: number,
  packed?: Int32Array,
): number {
  packed?.set(weights);
  return weights.length;
}

export interface BytePath {
  pack: typeof copyWeights;
  run: FusedKernel;
}

export const DENSE_PATH: BytePath = {
  pack: defineKernel('packDense', copyWeights),
  run: defineKernel('denseBytes', plainLayer),
};

export const SPARSE_PATH: BytePath = {
  pack: defineKernel('packSparse', copyWeights),
  run: defineKernel('sparseBytes', plainLayer),
};

/** A layer's weights as one path wants them, measured and packed when first needed. */
export class PackedWeights {
  private readonly path: BytePath;
  private readonly source: readonly [Geometry, boolean, Int32Array];
  private kept?: { kernels: string; length: number; packed?: Int32Array };

  constructor(path: BytePath, geometry: Geometry, signed: boolean, weights: Int32Array) {
    this.path = path;
    this.source = [geometry, signed, weights];
  }

  get length(): number {
    return this.current().length;
  }

  run(batch: number, input: Codes, output: Codes, scaling: Scaling, rows?: Float64Array): void {
    const kept = this.current();
    if (!kept.packed) {
      kept.packed = new Int32Array(kept.length);
      this.path.pack(...this.source, kept.length, kept.packed);
    }
    this.path.run(this.source[0], batch, input, kept.packed, output, scaling, rows);
  }

  private current(): NonNullable<PackedWeights['kept']> {
    const kernels = activeKernels().name;
    if (this.kept?.kernels !== kernels) this.kept = { kernels, length: this.path.pack(...this.source, 0) };
    return this.kept;
  }
}

/** Gives the packing that should be faster for a batch size. Both give the same bits. */
export function bytePaths(
  g: Geometry,
  signed: boolean,
  weights: Int32Array,
): (batch: number) => PackedWeights {
  const [dense, sparse] = [DENSE_PATH, SPARSE_PATH].map(
    (path) => new PackedWeights(path, g, signed, weights),
  );
  const pixels = g.outHeight * g.outWidth;
  const paddedPixels = (g.padTop + g.height + g.padBottom) * (g.padLeft + g.width + g.padRight);
  const transposing = TRANSPOSE_COST * (outputSize(g) + paddedPixels * g.channels);
  return (batch) => {
    if (batch < SPARSE_SAMPLES / 4) return dense;
    const lanes = Math.ceil(batch / SPARSE_SAMPLES) * SPARSE_SAMPLES;
    const sparseCost = lanes * (SPARSE_ENTRY_COST * sparse.length * pixels + transposing);
    return sparseCost < batch * dense.length * pixels ? sparse : dense;
  };
}
