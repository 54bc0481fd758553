import { expect, test } from 'vitest';
import { IntegerEngine } from '../../../src/backends/engine/integer-engine.ts';
import { inputScaling } from '../../../src/backends/float/blocks.ts';
import { INPUT, inputAffine } from '../../../src/graph/graph.ts';
import { PORTABLE } from '../../../src/kernels/dispatch.ts';
import { instructionSets, useInstructionSet } from '../../../src/kernels/native.ts';
import { plainGraph, WORDS } from '../c/networks.ts';

test('a subnormal input keeps its sign on every instruction set', () => {
  const layer = { op: 'reshape', name: 'same', inputs: [INPUT], shape: [1, 1, 3], quantization: WORDS };
  const graph = plainGraph([1, 1, 3], WORDS, [layer], { mean: [0.5] });
  for (const set of [PORTABLE, ...instructionSets().reverse()]) {
    useInstructionSet(set);
    expect([...new IntegerEngine(graph).run(Float32Array.of(-1e-39, 0, 1e-39))], set).toEqual([-1, 0, 0]);
  }
});

test('the scaling has a value for each channel only if the mean or the deviation has', () => {
  const input = { shape: [1, 1, 2], scale: 2, mean: [1], std: [4], channelsFirst: false };
  expect(inputAffine(input)).toEqual({ gain: [0.5], bias: [-0.25] });
  expect(inputAffine({ ...input, std: [4, 8] })).toEqual({ gain: [0.5, 0.25], bias: [-0.25, -0.125] });
  expect(inputScaling(input)).toEqual([Float32Array.of(0.5, 0.5), Float32Array.of(-0.25, -0.25)]);
});
