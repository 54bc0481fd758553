// Every form that the generator has, on this machine. test/ci/firmware.check.ts does the same on the processors.
import { describe, expect, it } from 'vitest';
import { CPUS } from '../../../src/backends/c/cpus.ts';
import { planOf } from '../../../src/backends/c/export.ts';
import { applyScale, importedScale } from '../../../src/backends/c/scales.ts';
import { INPUT } from '../../../src/graph/graph.ts';
import { applyStep } from '../../../src/kernels/fixed-point.ts';
import { dice } from '../../kernels/reference.ts';
import { randomSamples } from '../engine/random-networks.ts';
import { coveringCases, FORMS, plainGraph } from './networks.ts';
import { expectEngineLogits, sanitizerFlags } from './support.ts';

const BYTES = { bits: 8, signed: false, scale: 1 };

it("gives the engine's logits in every form, for every processor, whole and in bands", () => {
  const cases = coveringCases();
  expect(new Set(cases.map(({ plan }) => plan.target.cpu))).toEqual(new Set(CPUS));
  expect(new Set(cases.flatMap(({ plan }) => plan.stages.map(({ form }) => form.name)))).toEqual(
    new Set(FORMS),
  );
  expect(cases.some(({ plan }) => plan.rings.size > 0)).toBe(true);
  const inputsOf = ({ input }) => [randomSamples(input.shape, 3).values];
  expectEngineLogits(
    cases.map((each) => ({ ...each, inputs: inputsOf(each.graph) })),
    sanitizerFlags(),
  );
});

it('folds the two roundings of an imported layer into one, ties included', () => {
  const { between, pick } = dice('ties');
  for (let round = 0; round < 2000; round++) {
    const multiplier = pick([2 ** 30, 3 * 2 ** 29, 2 ** 30 + 2 ** 28, between(2 ** 30, 2 ** 31 - 1)]);
    const [step, sum] = [{ bias: between(-9, 9), multiplier, shift: between(28, 36) }, between(-200, 200)];
    for (const rounding of ['twice', 'away'])
      expect(Number(applyScale(BigInt(sum), importedScale(step, rounding)))).toBe(
        applyStep(sum, step, rounding),
      );
  }
});

describe('a plan', () => {
  function conv(name, from, inputs, filters, weightAt = (at) => (at % 255) - 127) {
    const values = new Int32Array(filters * 9 * inputs).map((_, at) => weightAt(at));
    const window = { kernel: [3, 3], stride: [1, 1], dilation: [1, 1], pads: [1, 1, 1, 1], groups: 1 };
    const [gain, bias] = [new Float32Array(filters).fill(1e-3), new Float32Array(filters)];
    return {
      op: 'conv',
      name,
      inputs: [from],
      ...window,
      filters,
      quantization: BYTES,
      weights: { bits: 8, values },
      gain,
      bias,
    };
  }
  const pair = (weightAt) =>
    plainGraph([24, 8, 4], BYTES, [conv('wide', INPUT, 4, 32), conv('narrow', 'wide', 32, 4, weightAt)]);
  const m4 = { cpu: 'cortex-m4' };

  it('drops the channels that nothing reads', () => {
    const { stages } = planOf(
      pair((at) => (at % 32 < 7 ? 100 : 0)),
      m4,
    );
    expect(stages.map(({ layer }) => layer.output.shape[2])).toEqual([8, 4]);
  });

  it('skips the zeros of a pruned layer', () => {
    const [full, pruned] = [undefined, (at) => (at % 23 === 0 ? 100 : 0)].map(
      (each) => planOf(pair(each), m4).estimate.layers[1],
    );
    expect(pruned.instructions).toBeLessThan(0.7 * full.instructions);
  });

  it('runs in bands only as far as a limit on RAM demands', () => {
    const [roomy, tight] = [20_000, 4000].map((maxRam) => planOf(pair(), { ...m4, maxRam }));
    expect(roomy.steps).toHaveLength(2);
    expect(roomy.estimate.ram).toBeGreaterThan(24 * 8 * 32);
    expect(tight.estimate.ram).toBeLessThanOrEqual(4000);
  });

  it('gives up speed for flash under a limit', () => {
    const graph = pair((at) => (at % 3) - 1);
    const free = planOf(graph, m4).estimate;
    const limited = planOf(graph, { ...m4, maxFlash: free.flash - 500 }).estimate;
    expect(limited.flash).toBeLessThanOrEqual(free.flash - 500);
    expect(limited.instructions).toBeGreaterThan(free.instructions);
  });
});
