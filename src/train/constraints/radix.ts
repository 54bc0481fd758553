// Masks fixed before training, after RadiX-Net (Kepner and Robinett, 2019): few inputs a row, laid out so that
// a few layers connect every input to every output.
import { sumBy } from '../../base/lists.ts';
import type { MaskedMatrix } from './patterns.ts';

/** Row j reads the columns j + i * stride for i below `fanIn`, with j stretched to the number of columns. */
function connect({ kept, outputs, rowLength }: MaskedMatrix, fanIn: number, stride: number): void {
  const wired = new Float32Array(kept.length);
  for (let row = 0; row < outputs.length; row++) {
    const first = Math.floor((row * rowLength) / outputs.length);
    for (let input = 0; input < fanIn; input++)
      wired[row * rowLength + ((first + input * stride) % rowLength)] = 1;
  }
  for (let at = 0; at < kept.length; at++) kept[at] *= wired[at];
}

/** Gives the kept weights the variance 2 / fanIn (He et al., 2015), without which a deep network falls silent. */
function rescale({ weights, kept, outputs }: MaskedMatrix): void {
  const squares = sumBy(weights, (weight, at) => kept[at] * weight ** 2);
  const factor = Math.sqrt((2 * outputs.length) / (squares || 1));
  for (let at = 0; at < weights.length; at++) weights[at] *= kept[at] * factor;
}

/** A layer's stride is the product of the fan-ins before it, and starts again at 1 when it no longer fits. */
export function wireRadixNet(layers: readonly { matrix: MaskedMatrix; fanIn: number }[]): void {
  let stride = 1;
  for (const { matrix, fanIn } of layers) {
    if (stride * fanIn > matrix.rowLength) stride = 1;
    connect(matrix, fanIn, stride);
    rescale(matrix);
    stride *= fanIn;
  }
}
