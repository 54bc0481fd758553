// `npx tsx bench/oracles/tflite-import.mts FOLDER` opens each model in a folder of cases, and compares it with the
// outputs beside it. A quantised one is measured in steps of its output, before and after it is packed.
import '../../dist/kernels/native.js';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Network } from '../../dist/backends/network.js';
import { largestMagnitude } from '../../dist/base/rounding.js';
import { openModel, openPress } from '../../dist/model/open.js';
import { softmaxRows } from '../../dist/ops/softmax.js';

const [folder] = process.argv.slice(2);
const floatsOf = (name: string): Float32Array =>
  new Float32Array(new Uint8Array(readFileSync(join(folder, name))).buffer);

async function compare(name: string): Promise<string> {
  const file = await openModel(join(folder, name), { scale: 1 });
  const [inputs, expected] = [floatsOf(`${name}.x`), floatsOf(`${name}.y`)];
  const errorsOf = (network: Network): Float32Array => {
    const outputs = network.run(inputs);
    if (network.ending && /\.(h5|keras)$/.test(name))
      softmaxRows(outputs.slice(), outputs, network.outputs, false);
    return outputs.map((output, at) => output - expected[at]);
  };
  if (file.kind === 'float')
    return `error ${(largestMagnitude(errorsOf(file.network)) / largestMagnitude(expected)).toExponential(1)} of the largest output`;
  const { scale } = file.graph.layers[file.graph.layers.length - 1].quantization;
  const forms = [file, openPress(name, file.content)].map(({ network }) => {
    const steps = errorsOf(network).map((error) => Math.round(error / scale));
    return `${steps.filter(Boolean).length} of ${steps.length} differ, by up to ${largestMagnitude(steps)}`;
  });
  return forms.join('; packed: ');
}

for (const name of readdirSync(folder)
  .filter((entry) => entry.endsWith('.x'))
  .map((entry) => entry.slice(0, -2)))
  console.log(`${name}: ${await compare(name).catch((error) => `refused: ${error.message}`)}`);
