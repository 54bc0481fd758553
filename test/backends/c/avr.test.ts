// An 8-bit AVR has a 16-bit int, 16-bit pointers, a 32-bit double and its flash in another address space.
import { execFileSync, spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { exportC } from '../../../src/backends/c/export.ts';
import { IntegerEngine } from '../../../src/backends/engine/integer-engine.ts';
import { randomIntegerGraph, randomSamples } from '../engine/random-networks.ts';
import { exposed } from './networks.ts';
import { STRICT, saved } from './support.ts';

const CHIP = 'atmega1284p';

function mainSource(bytes, floats) {
  return `#include <avr/io.h>
#include <avr/sleep.h>
#include "model.h"
static const uint8_t bytes[] = {${bytes}};
static const float floats[] = {${floats}};
static int32_t logits[MODEL_OUTPUTS];
static void put(char character) {
  while (!(UCSR0A & 1 << UDRE0)) continue;
  UDR0 = character;
}
static void print_hash(void) {
  uint32_t hash = 0;
  for (int at = 0; at < MODEL_OUTPUTS; at++) hash = hash * 31 + (uint32_t)logits[at];
  put('<');
  for (int bit = 31; bit >= 0; bit--) put('0' + (hash >> bit & 1));
  put('\\n');
}
int main(void) {
  UCSR0B = 1 << TXEN0;
  model_run(bytes, logits);
  print_hash();
  model_run_float(floats, logits);
  print_hash();
  sleep_mode();
  return 0;
}
`;
}

it("gives the engine's logits on a simulated AVR", (context) => {
  const isMissing = (tool) => spawnSync(tool, ['--help']).error !== undefined;
  context.skip(['avr-gcc', 'simavr'].some(isMissing), 'avr-gcc or simavr is not installed');
  const graph = exposed(randomIntegerGraph(1));
  const { values } = randomSamples(graph.input.shape, 1);
  const floats = Float32Array.from(values, (value) => 1.1 * value - 7.3);
  const exported = exportC(graph);
  const cwd = saved(exported);
  writeFileSync(join(cwd, 'main.c'), mainSource(values, floats));
  const flags = [...STRICT, '-std=gnu99', '-Os', `-mmcu=${CHIP}`, '-DNETPRESS_FLASH=__flash'];
  execFileSync('avr-gcc', [...flags, '-o', 'main.elf', 'main.c', 'model.c'], { cwd });
  const { stdout, stderr } = spawnSync('simavr', ['-m', CHIP, '-f', '16000000', 'main.elf'], {
    cwd,
    timeout: 60_000,
  });
  const printed = [...`${stdout}${stderr}`.matchAll(/<([01]{32})/g)].map(([, bits]) =>
    Number.parseInt(bits, 2),
  );
  const hashOf = (logits) => logits.reduce((hash, logit) => (Math.imul(hash, 31) + logit) >>> 0, 0);
  expect(printed).toEqual([values, floats].map((input) => hashOf(new IntegerEngine(graph).run(input))));
});
