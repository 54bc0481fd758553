// What every target must do.
import { deepStrictEqual } from 'node:assert';
import { beforeAll, describe, expect, test } from 'vitest';
import { z } from 'zod';
import { inputVectors } from '../../src/targets/matrix.ts';
import { CONSTANTS, TARGETS } from '../../src/targets/targets.ts';
import { randomIntegerGraph, randomSamples } from '../backends/engine/random-networks.ts';
import { chain, conv, dense, simulated, workloadOf } from './support.ts';

function randomWorkload(seed) {
  const graph = randomIntegerGraph(seed);
  return workloadOf(graph, randomSamples(graph.input.shape, 2, seed).values);
}

const convolutions = [
  conv(6, 3, { pad: 1 }),
  conv(20, [2, 3], { stride: 2, pad: [0, 1, 1, 2] }),
  conv(4, 2, { groups: 2, dilation: 2, pad: 1 }),
];
const WORKLOADS = [
  ...[false, true].flatMap((codebooks) => [
    chain([6, 7, 3], convolutions, { samples: 3, zeros: 0.4, codebooks }),
    chain([1, 1, 70], [dense(40), dense(3)], { samples: 5, zeros: 0.7, codebooks }),
  ]),
  chain([3, 3, 2], [conv(2, 3), dense(2)], { zeros: 1, codebooks: true }),
  ...Array.from({ length: 16 }, (_, seed) => randomWorkload(seed)),
].filter(({ layers }) => layers.length > 0);

const operands = () => WORKLOADS.map(({ layers }) => layers.map((l) => [l.weights, l.input, l.output]));
const UNTOUCHED = structuredClone(operands());

function numbersIn(value) {
  if (typeof value === 'number') return [value];
  return value && typeof value === 'object' ? Object.values(value).flatMap(numbersIn) : [];
}

test('input vectors times weights are the sums of the engine, and hold the effectual products', () => {
  for (const { layers, sums } of WORKLOADS) {
    for (const [index, layer] of layers.entries()) {
      const { groups, rows, columns, positions, samples, weights, input } = layer;
      const products = new Float64Array(sums[index].length);
      let effectual = 0;
      for (let matrix = 0; matrix < samples * groups; matrix++) {
        const [sample, group] = [Math.floor(matrix / groups), matrix % groups];
        const codes = inputVectors(layer, sample, group, 'codes');
        const vectors = inputVectors(layer, sample, group);
        deepStrictEqual(
          codes.map((code) => input.codebook?.[code] ?? code),
          vectors,
        );
        for (let at = 0; at < vectors.length * rows; at++) {
          const [cell, row] = [Math.floor(at / rows), group * rows + (at % rows)];
          const product = vectors[cell] * weights.values[row * columns + (cell % columns)];
          products[(sample * positions + Math.floor(cell / columns)) * groups * rows + row] += product;
          if (product !== 0) effectual++;
        }
      }
      deepStrictEqual(products, sums[index]);
      expect(layer.effectualMacs).toBe(effectual / samples);
    }
  }
});

test('names are unique, and every constant has a unit and a source', () => {
  for (const list of [TARGETS, CONSTANTS])
    expect(new Set(list.map(({ name }) => name)).size).toBe(list.length);
  for (const { name, picojoules, unit, source } of CONSTANTS) {
    expect(name).toMatch(/^[a-z][a-zA-Z\d]*$/);
    expect(picojoules === null || picojoules > 0, name).toBe(true);
    expect(unit && source, name).toBeTruthy();
  }
});

describe.each(TARGETS)('$name', (target) => {
  const results = [];
  beforeAll(async () => {
    for (const workload of WORKLOADS) results.push(await simulated(target, workload));
  });

  test('has defaults, takes a clock and refuses unknown options', () => {
    expect(target.options.parse({ clock: 123 }).clock).toBe(123);
    expect(target.options.safeParse({ clocks: 1 }).error.message).toContain('did you mean');
    expect(z.toJSONSchema(target.options, { io: 'input' })).toBeTruthy();
  });

  test('gives finite figures, the same each time, and leaves the workload alone', async () => {
    expect(numbersIn(results).filter((value) => !Number.isFinite(value))).toEqual([]);
    for (const index of [0, 3]) deepStrictEqual(await simulated(target, WORKLOADS[index]), results[index]);
    deepStrictEqual(operands(), UNTOUCHED);
    expect(results.map(({ layers }) => layers.length)).toEqual(WORKLOADS.map(({ layers }) => layers.length));
    const run = results.flatMap(({ layers }) => layers).filter((layer) => !layer.unsupported);
    expect(run.length).toBeGreaterThan(0);
    for (const { cycles, utilisation, events } of run) {
      expect(cycles).toBeGreaterThan(0);
      expect(utilisation >= 0 && utilisation <= 1 + 1e-9).toBe(true);
      expect(Object.keys(events)).not.toEqual([]);
      const isFaultFree = ({ count, constant }) =>
        count >= 0 && CONSTANTS.some(({ name }) => name === constant);
      expect(Object.values(events).filter((event) => !isFaultFree(event))).toEqual([]);
    }
  });

  test('reports what it does not know as null, and knows it once it has every constant', async () => {
    const prices = Object.fromEntries(CONSTANTS.map(({ name }) => [name, 1]));
    for (const [index, { cycles, joules, layers, missingConstants }] of results.entries()) {
      const refused = layers.filter((layer) => layer.unsupported);
      for (const layer of refused) expect([layer.cycles, layer.joules]).toEqual([null, null]);
      expect(cycles === null).toBe(refused.length > 0);
      expect(joules === null).toBe(refused.length > 0 || missingConstants.length > 0);
      if (refused.length > 0 || index > 3) continue;
      expect((await simulated(target, WORKLOADS[index], {}, prices)).joules).toBeGreaterThan(0);
    }
  });

  if (target.sums) {
    test("its schedule gives the engine's sums", () => {
      for (const [index, { layers }] of results.entries()) {
        const workload = WORKLOADS[index];
        for (const [at, layer] of workload.layers.entries()) {
          if (layers[at].unsupported) continue;
          deepStrictEqual(target.sums(layer, target.options.parse({})), workload.sums[at]);
        }
      }
    });
  }
});
