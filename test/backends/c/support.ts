// Builds exported models into one program, and runs it beside the engine.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { exportPlan, planOf } from '../../../src/backends/c/export.ts';
import { IntegerEngine } from '../../../src/backends/engine/integer-engine.ts';
import { topClass } from '../../../src/data/tasks/classify.ts';
import { scratchFolder } from '../../support.ts';

export const STRICT = ['-std=c99', '-Wall', '-Wextra', '-pedantic', '-Werror'];

export function saved(...exports) {
  const folder = scratchFolder();
  mkdirSync(join(folder, 'examples'));
  for (const { name, bytes } of exports.flatMap(({ files }) => files))
    writeFileSync(join(folder, name), bytes);
  return folder;
}

export function compile(folder, ...parameters) {
  execFileSync('cc', [...STRICT, ...parameters], { cwd: folder });
}

/** Flags that stop a program at undefined behaviour, where the compiler has them. */
export function sanitizerFlags() {
  const flags = ['-fsanitize=undefined', '-fsanitize-undefined-trap-on-error'];
  return spawnSync('cc', [...flags, '-E', '-x', 'c', '-'], { input: '' }).status === 0 ? flags : [];
}

function driver(cases) {
  const runs = cases.flatMap(({ inputs }, at) =>
    inputs.map((values) => {
      const [type, run] = values instanceof Uint8Array ? ['uint8_t', 'run'] : ['float', 'run_float'];
      return `RUN(${type}, net${at}_${run}, NET${at}_INPUTS, NET${at}_OUTPUTS, ${values.length})`;
    }),
  );
  return `#include <stdio.h>
${cases.map((_, at) => `#include "net${at}.h"`).join('\n')}
#define RUN(type, run, inputs, outputs, total) \\
  for (long done = 0; done < total; done += inputs) { \\
    static type input[inputs]; \\
    static int32_t result[outputs + 1]; \\
    if (fread(input, sizeof input, 1, stdin) != 1) return 1; \\
    result[outputs] = run(input, result); \\
    fwrite(result, sizeof result, 1, stdout); \\
  }
int main(void) {
  ${runs.join('\n  ')}
  return 0;
}
`;
}

/** Each case has a `graph` and `inputs`, a list of arrays of bytes or floats, and may have a `plan`. */
export function expectEngineLogits(cases, flags = []) {
  const folder = saved(
    ...cases.map(({ graph, plan }, at) => exportPlan(graph, plan ?? planOf(graph, {}), `net${at}`)),
  );
  writeFileSync(join(folder, 'main.c'), driver(cases));
  compile(folder, ...flags, '-o', 'main', 'main.c', ...cases.map((_, at) => `net${at}.c`));
  const arrays = cases.flatMap(({ inputs }) => inputs);
  const input = Buffer.concat(
    arrays.map((each) => new Uint8Array(each.buffer, each.byteOffset, each.byteLength)),
  );
  const printed = execFileSync(join(folder, 'main'), { input, maxBuffer: 2 ** 28 });
  const results = new Int32Array(Uint8Array.from(printed).buffer);
  let next = 0;
  for (const [at, { graph, inputs }] of cases.entries()) {
    const engine = new IntegerEngine(graph);
    const { scale } = graph.layers.at(-1)?.quantization ?? graph.inputQuantization;
    for (const logits of inputs.map((values) => engine.run(values))) {
      for (let start = 0; start < logits.length; start += engine.outputs, next += engine.outputs + 1) {
        const expected = logits.subarray(start, start + engine.outputs);
        const actual = Float32Array.from(
          results.subarray(next, next + engine.outputs),
          (logit) => logit * scale,
        );
        const wrong = actual.findIndex((logit, index) => logit !== expected[index]);
        expect(wrong, `the first wrong logit of case ${at}`).toBe(-1);
        const best = graph.task === 'binary' ? Number(expected[0] > 0) : topClass(expected);
        expect(results[next + engine.outputs], `the class of case ${at}`).toBe(best);
      }
    }
  }
  expect(next).toBe(results.length);
}
