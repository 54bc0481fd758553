// A convolution or dense layer: product, accumulate, output step.
import type { IntegerWeights } from '../blob/integer-graph.ts';
import type { Convolution, Dense } from '../graph/graph.ts';
import { sizeOf } from '../graph/shapes.ts';
import { geometryOf } from '../kernels/geometry.ts';
import type { Sums } from '../kernels/integer-output.ts';
import { fanInOf, wideProduct } from '../kernels/integer-product.ts';
import { accumulatorBits, layerStep } from './constants.ts';
import type { Accumulators } from './hooks.ts';
import type { RunLayer, Site } from './layers.ts';
import { encoderOf, valuesOf } from './output.ts';

function copyToHooks(sums: Sums, accumulators: Accumulators): void {
  if (accumulators instanceof Int32Array) return;
  for (let at = 0; at < accumulators.length; at++) accumulators[at] = BigInt(sums[at]);
}

/** A sum beyond 2^53 is rounded here, but any such sum saturates the output step. */
function copyFromHooks(accumulators: Accumulators, sums: Sums): void {
  if (accumulators instanceof Int32Array) return;
  for (let at = 0; at < accumulators.length; at++) sums[at] = Number(accumulators[at]);
}

export function weightedLayer(site: Site, operation: Convolution | Dense, weights: IntegerWeights): RunLayer {
  const { layer, workspace } = site;
  const [{ edge, shape }] = site.inputs;
  const geometry = geometryOf(operation, shape);
  const isWide = accumulatorBits(fanInOf(geometry), weights.bits, edge) === 64;
  const encode = encoderOf(layerStep(layer, edge.scale));

  return ([codes], output, batch, firstSample, hooks) => {
    const count = batch * sizeOf(site.shape);
    const input = valuesOf(edge, codes, batch * sizeOf(shape), workspace);
    const sums = workspace.take<Sums>(isWide ? Float64Array : Int32Array, 'sums', count);
    const multiply = (): void => wideProduct(geometry, batch, input, weights.values, sums);
    if (hooks?.product || hooks?.accumulators) {
      const array = sums instanceof Int32Array ? sums : workspace.take(BigInt64Array, 'sums', count);
      const accumulators = array.subarray(0, count);
      const exact = (): void => {
        multiply();
        copyToHooks(sums, accumulators);
      };
      if (hooks.product)
        hooks.product({ geometry, weights, input, batch, firstSample, sums: accumulators, exact });
      else exact();
      hooks.accumulators?.(accumulators, firstSample);
      copyFromHooks(accumulators, sums);
    } else {
      multiply();
    }
    encode(count, sums, output);
  };
}
