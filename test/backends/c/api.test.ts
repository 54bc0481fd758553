// The API for products, as a firmware would call it.
import { execFileSync, spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { exportC } from '../../../src/backends/c/export.ts';
import { IntegerEngine } from '../../../src/backends/engine/integer-engine.ts';
import { packagePath } from '../../../src/base/files.ts';
import { exportModel, profile } from '../../../src/index.ts';
import { dice } from '../../kernels/reference.ts';
import { scratchFolder } from '../../support.ts';
import { firmwareGraph } from './networks.ts';
import { compile, sanitizerFlags, saved } from './support.ts';

const LENET = packagePath('checkpoints', 'mnist-lenet5-tiny.press');

function printed(folder, main) {
  writeFileSync(
    join(folder, 'main.c'),
    `#include <stdio.h>\n#include <string.h>\n#include "model.h"\n${main}\n`,
  );
  compile(folder, ...sanitizerFlags(), '-DNETPRESS_NO_STATIC_ARENA', '-o', 'main', 'main.c', 'model.c');
  return execFileSync(join(folder, 'main'), { encoding: 'utf8' }).trim().split(/\s+/).map(Number);
}

it.for([1, 2])('runs signed inputs on two arenas at once, step by step (network %i)', (seed) => {
  const graph = firmwareGraph(seed);
  const [engine, { between }] = [new IntegerEngine(graph), dice('signed')];
  const size = engine.program.tensors[0].size;
  const [bytes, words] = [128, 400].map((most) =>
    Array.from({ length: size }, () => between(-most, most - 1)),
  );
  const outputs = printed(
    saved(exportC(graph, { cpu: 'cortex-m4', maxRam: 1 })),
    `static const int8_t bytes[] = {${bytes}};
static const int16_t words[] = {${words}};
static model_arena_t arenas[2];
static model_input_t outside[MODEL_INPUTS];
int main(void) {
  memcpy(model_input(arenas), bytes, sizeof bytes);
  const model_input_t *inside = model_input_from_int8(arenas, (const int8_t *)model_input(arenas));
  memcpy(outside, model_input_from_int16(arenas + 1, words), sizeof outside);
  memset(arenas + 1, 77, MODEL_ARENA_BYTES);
  for (int32_t step = 0; step < MODEL_STEPS; step++) {
    model_step(arenas, inside, step);
    model_step(arenas + 1, outside, step);
  }
  for (int at = 0; at < 2 * MODEL_OUTPUTS; at++) {
    const int code = model_output(arenas + at / MODEL_OUTPUTS)[at % MODEL_OUTPUTS];
    printf("%.9g\\n", (code - MODEL_OUTPUT_ZERO_POINT) * MODEL_OUTPUT_SCALE);
  }
  return 0;
}`,
  );
  const expected = engine.run(Float32Array.from([...bytes, ...words]));
  expect(new Set(expected).size).toBeGreaterThan(2);
  expect(Float32Array.from(outputs, (value) => value + 0)).toEqual(expected);
});

it('keeps its own names clear of the API, whatever the model is called', () => {
  const texts = [1, 2].flatMap((seed) =>
    ['cortex-m4', 'rv32ec'].flatMap((cpu) =>
      exportC(firmwareGraph(seed), { cpu }).files.map(({ bytes }) => new TextDecoder().decode(bytes)),
    ),
  );
  const runtime = packagePath('src', 'backends', 'c', 'runtime');
  texts.push(...readdirSync(runtime).map((name) => readFileSync(join(runtime, name), 'utf8')));
  const names = [...new Set(texts.join('\n').match(/\w+/g))];
  const isPublic = (name) => /^(model|MODEL)_/.test(name);
  const endings = names.filter(isPublic).map((name) => name.slice('model'.length));
  expect(endings).toContain('_step');
  expect(names.filter((name) => !isPublic(name) && endings.some((end) => name.endsWith(end)))).toEqual([]);
});

it('notices damaged weights, by the checksum and by the self-test', async () => {
  const out = scratchFolder();
  await exportModel(LENET, { to: 'c', out });
  const main = `static model_arena_t arena;
int main(void) { return printf("%d %d", model_checksum() == MODEL_CHECKSUM, model_self_test(&arena)) < 0; }`;
  expect(printed(out, main)).toEqual([1, 1]);
  const source = readFileSync(join(out, 'model.c'), 'utf8');
  writeFileSync(
    join(out, 'model.c'),
    source.replace(/(?<=\.layer4_weights = \{)[^}]+/, (all) => all.replace(/-?\d+/g, '1')),
  );
  expect(printed(out, main)).toEqual([0, 0]);
});

it('builds its examples with CMake, for two models in one folder', async (context) => {
  context.skip(spawnSync('cmake', ['--version']).error !== undefined, 'cmake is not installed');
  const out = scratchFolder();
  for (const name of ['one', 'two']) await exportModel(LENET, { to: 'c', out, name, optimize: 'size' });
  execFileSync('cmake', ['-B', 'build', '-DCMAKE_C_COMPILER_WORKS=1'], { cwd: out });
  execFileSync('cmake', ['--build', 'build', '--target', 'two_example'], { cwd: out });
  expect(execFileSync(join(out, 'build', 'two_example'), { encoding: 'utf8' })).toMatch(
    /^output \d is the largest/,
  );
});

it("leaves a firmware's own CMakeLists.txt alone", async () => {
  const out = scratchFolder();
  writeFileSync(join(out, 'CMakeLists.txt'), 'project(mine)');
  const { files, notes } = await exportModel(LENET, { to: 'c', out });
  expect(readFileSync(join(out, 'CMakeLists.txt'), 'utf8')).toBe('project(mine)');
  expect(files).toHaveLength(3);
  expect(notes.join()).toMatch(/CMakeLists.txt of its own/);
});

it('estimates where the tools are missing, says what to install, and names the layer in the way', async () => {
  vi.stubEnv('PATH', scratchFolder());
  onTestFinished(() => vi.unstubAllEnvs());
  const result = await profile(LENET, { cpu: 'rv32ec', maxInstructions: 1000 });
  expect(result).toMatchObject({ estimated: true, cpu: 'rv32ec' });
  expect(result.matches).toBeUndefined();
  expect(result.notes.join()).toMatch(/apt install gcc-riscv64-unknown-elf qemu-system-misc/);
  expect(result.missedBudget).toMatch(/estimated [\d,]+ instructions.* layer "conv1 \+ maxPool1"/);
  const { missedBudget } = await exportModel(LENET, {
    to: 'c',
    out: scratchFolder(),
    cpu: 'rv32ec',
    maxRam: 500,
  });
  expect(missedBudget).toMatch(/bytes of RAM/);
});

it('refuses figures without a processor, and options for another format', async () => {
  const out = scratchFolder();
  await expect(profile(LENET, { cpu: 'portable' })).rejects.toThrow(/give --cpu, one of cortex-m0/);
  await expect(profile(LENET, { cpu: 'cortex-m5' })).rejects.toThrow(/unknown processor "cortex-m5"/);
  await expect(profile(LENET, { cpu: 'rv32ec', maxRam: 0.5 })).rejects.toThrow(/--max-ram must be a whole/);
  await expect(exportModel(LENET, { to: 'c', out, maxFlash: 9000 })).rejects.toThrow(/give --cpu/);
  await expect(exportModel(LENET, { to: 'hex', out, cpu: 'rv32ec' })).rejects.toThrow(/are for --to c/);
});
