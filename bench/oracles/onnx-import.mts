// Holds the ONNX importer to ONNX Runtime and to the onnx package's node tests.
//   PYTHON=python npx tsx bench/oracles/onnx-import.mts torch|keras|nodes FOLDER
// The cases are written to FOLDER once, and reused. Keras cases use $KERAS_PYTHON if that is set.
import '../../src/kernels/native.ts';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { FloatEngine } from '../../src/backends/float/float-engine.ts';
import { InputError } from '../../src/base/errors.ts';
import { sizeOf } from '../../src/base/shape.ts';
import { reordered } from '../../src/import/constant.ts';
import { importOnnx } from '../../src/import/onnx/import.ts';
import { LAYERS } from '../../src/import/onnx/layers.ts';
import { MOVERS } from '../../src/import/onnx/movers.ts';
import { readFloats, runPython } from './peer.mts';

const [suite, root] = process.argv.slice(2);
/** The node tests bring their own tolerance, since some list their outputs to four decimals. */
const TOLERANCE = suite === 'nodes' ? 1e-3 : 1e-4;

function makeCases(): void {
  if (suite === 'nodes') {
    const operators = [...Object.keys({ ...LAYERS, ...MOVERS }), 'Constant', 'ConstantOfShape'];
    runPython('node_cases.py', [root, ...operators]);
    return;
  }
  runPython(`${suite}_cases.py`, [root], suite === 'keras' ? process.env.KERAS_PYTHON : undefined);
  runPython('run_cases.py', [root]);
}

/** The largest difference, relative to the largest expected output. */
function errorOf(folder: string): number {
  const graph = importOnnx(join(folder, 'model.onnx'), { scale: 1 });
  const { shape, channelsFirst } = graph.input;
  const values = readFloats(join(folder, 'input.bin'));
  const dims = [values.length / sizeOf(shape), shape[2], shape[0], shape[1]];
  const input = channelsFirst ? reordered({ dims, values }, [0, 2, 3, 1]).values : values;
  const outputs = new FloatEngine(graph).run(Float32Array.from(input));
  const expected = readFloats(join(folder, 'output.bin'));
  if (outputs.length !== expected.length) return Number.POSITIVE_INFINITY;
  const largest = expected.reduce(
    (most, value) => (Number.isFinite(value) ? Math.max(most, Math.abs(value)) : most),
    1e-30,
  );
  const gaps = expected.map((value, index) =>
    value === outputs[index] ? 0 : Math.abs(value - outputs[index]),
  );
  return gaps.reduce((most, gap) => Math.max(most, gap), 0) / largest;
}

if (!existsSync(root)) makeCases();
const counts = { passed: 0, refused: 0, wrong: 0 };
let worst = 0;
for (const name of readdirSync(root).sort()) {
  try {
    const error = errorOf(join(root, name));
    const verdict = error <= TOLERANCE ? 'passed' : 'wrong';
    counts[verdict]++;
    worst = Math.max(worst, error);
    console.log(`${verdict} ${name} ${error.toExponential(1)}`);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    counts.refused++;
    console.log(`refused ${name}: ${error.message.split('model.onnx: ')[1]}`);
  }
}
console.log(
  `${counts.passed} passed, ${counts.refused} refused, ${counts.wrong} wrong; worst error ${worst.toExponential(1)}`,
);
process.exitCode = counts.wrong > 0 || (suite !== 'nodes' && counts.refused > 0) ? 1 : 0;
