import { describe, expect, it, vi } from 'vitest';
import { mean } from '../../src/base/lists.ts';
import { draw } from '../../src/base/random.ts';
import { Goal } from '../../src/base/search/budget.ts';
import { search } from '../../src/base/search/search.ts';
import { Scorer } from '../../src/data/tasks/scorer.ts';

const WIDTHS = [6, 5, 4, 3, 2, 1];

/** Layers of random size and sensitivity, whose loss grows fourfold with each bit removed. */
function layers(seed, count = 4) {
  const unit = (at) => draw(seed, at) / 2 ** 32;
  const sizes = Array.from({ length: count }, (_, at) => Math.ceil(100 * 10 ** unit(at)));
  const sites = sizes.map((size, at) => ({
    name: `layer${at}`,
    candidates: WIDTHS.map((bits) => ({ choice: bits, cost: bits * size })),
  }));
  const accuracyOf = (widths) =>
    widths.reduce((left, bits, at) => left - (0.2 * 10 ** -unit(100 + at)) / 4 ** bits, 0.9);
  const measure = (choices) => ({ accuracy: accuracyOf([...choices.values()]) });
  return { sites, measure, samples: 1e9, baseline: 0.9 };
}

function everyPoint({ sites, measure }) {
  const combinations = sites.reduce(
    (partial, site) => partial.flatMap((picked) => site.candidates.map((next) => [...picked, next])),
    [[]],
  );
  return combinations.map((picked) => ({
    ...measure(new Map(picked.map(({ choice }, at) => [sites[at].name, choice]))),
    cost: picked.reduce((sum, { cost }) => sum + cost, 0),
  }));
}

const SEEDS = Array.from({ length: 8 }, (_, at) => at + 1);

describe.each(['accurate', 'cheap'])('from the %s end', (from) => {
  it('comes close to the cheapest point that exhaustive search finds within a drop', async () => {
    const ratios = [];
    for (const seed of SEEDS) {
      const problem = layers(seed);
      const found = await search({ ...problem, from, budget: { maxDrop: 0.5 } });
      const allowed = everyPoint(problem).filter(({ accuracy }) => accuracy >= 0.895);
      expect(found.accuracy).toBeGreaterThanOrEqual(0.895);
      expect(found.missedBudget).toBeUndefined();
      expect(found.measurements).toBeLessThan(60);
      ratios.push(found.cost / Math.min(...allowed.map(({ cost }) => cost)));
    }
    expect(mean(ratios)).toBeLessThan(1.02);
    expect(Math.max(...ratios)).toBeLessThan(1.12);
  });

  it('comes close to the most accurate point that exhaustive search finds within a cost', async () => {
    const ratios = [];
    for (const seed of SEEDS) {
      const problem = layers(seed);
      const maxCost = 0.55 * problem.sites.reduce((sum, site) => sum + site.candidates[0].cost, 0);
      const found = await search({ ...problem, from, budget: { maxCost } });
      const allowed = everyPoint(problem).filter(({ cost }) => cost <= maxCost);
      expect(found.cost).toBeLessThanOrEqual(maxCost);
      ratios.push((0.9 - found.accuracy) / (0.9 - Math.max(...allowed.map(({ accuracy }) => accuracy))));
    }
    expect(mean(ratios)).toBeLessThan(1.06);
  });

  it('moves only through points that nothing beats on both counts, until the budget binds', async () => {
    const problem = layers(3);
    const { trace } = await search({ ...problem, from, budget: { maxDrop: from === 'cheap' ? 0 : 100 } });
    expect(trace).toHaveLength(21);
    const points = everyPoint(problem);
    for (const { cost, accuracy } of trace)
      expect(points.some((other) => other.cost < cost && other.accuracy > accuracy)).toBe(false);
  });

  it('measures nothing twice, and about twice for each step', async () => {
    const problem = layers(5, 20);
    const seen = [];
    const measure = async (choices) => {
      seen.push([...choices.values()].join());
      return problem.measure(choices);
    };
    const found = await search({ ...problem, measure, from, budget: { maxDrop: 1 } });
    expect(new Set(seen).size).toBe(seen.length);
    expect(found.measurements).toBe(seen.length);
    expect(seen.length).toBeLessThan(2 * found.trace.length + 2 * 20);
  });

  it('says how far an impossible budget was missed', async () => {
    const sites = [{ name: 'a', candidates: [8, 4].map((bits) => ({ choice: bits, cost: 1000 * bits })) }];
    const measure = (choices) => ({ accuracy: choices.get('a') === 8 ? 0.88 : 0.8 });
    const attempt = (budget) => search({ sites, measure, samples: 100, baseline: 0.9, from, budget });
    expect(await attempt({ maxDrop: 0.5 })).toMatchObject({
      cost: 8000,
      missedBudget: expect.stringContaining(
        'loses 2 points on validation data, 1.5 more than the 0.5 allowed',
      ),
    });
    expect(await attempt({ maxCost: 3000 })).toMatchObject({
      cost: 4000,
      missedBudget: expect.stringContaining('takes 4,000 bytes, 1,000 more than the 3,000 allowed'),
    });
    expect((await attempt({ maxDrop: 2, maxCost: 5000 })).missedBudget).toContain('takes 8,000 bytes, 3,000');
    expect((await attempt({ maxDrop: 2 })).missedBudget).toBeUndefined();
  });

  it('stops at the deadline with a point that is within budget', async () => {
    const problem = layers(1);
    let clock = 0;
    const now = vi.spyOn(performance, 'now').mockImplementation(() => clock);
    const measure = (choices) => {
      clock++;
      return problem.measure(choices);
    };
    const found = await search({ ...problem, measure, from, budget: { maxDrop: 0.5 }, deadline: 3 });
    now.mockRestore();
    expect(found).toMatchObject({ stopped: true, measurements: 3, missedBudget: undefined });
  });
});

it('climbs off a plateau on which no single change helps', async () => {
  const { sites } = layers(1, 3);
  const measure = (choices) => ({ accuracy: Math.min(...choices.values()) >= 3 ? 0.9 : 0.1 });
  const found = await search({ sites, measure, samples: 100, from: 'cheap', budget: { maxDrop: 0 } });
  expect([...found.choices.values()]).toEqual([3, 3, 3]);
});

it('starts from a proposal, raising what is too low in it and lowering what is too high', async () => {
  const { sites } = layers(1, 2);
  const measure = (choices) => ({
    accuracy: 0.9 - 0.1 * [...choices.values()].reduce((sum, bits) => sum + Math.max(0, 3 - bits), 0),
  });
  const from = new Map([
    ['layer0', 2],
    ['layer1', 4],
  ]);
  const found = await search({ sites, measure, samples: 100, from, budget: { maxDrop: 0 } });
  expect(found.trace.map(({ choices }) => [...choices.values()])).toEqual([
    [2, 4],
    [3, 4],
    [3, 3],
  ]);
});

it('looks past a bad candidate where cheaper need not mean worse', async () => {
  const accuracies = { exact: 0.9, cheapest: 0.5, poor: 0.6, good: 0.899 };
  const costs = { exact: 10, cheapest: 1, poor: 8, good: 3 };
  const candidates = Object.entries(costs).map(([choice, cost]) => ({ choice, cost }));
  const found = await search({
    sites: [{ name: 'a', candidates, unordered: true }],
    measure: (choices) => ({ accuracy: accuracies[choices.get('a')] }),
    samples: 1000,
    budget: { maxDrop: 0.5 },
  });
  expect(found.choices.get('a')).toBe('good');
});

it('goes by a measured cost where there is one, and works without sites', async () => {
  const measure = () => ({ accuracy: 0.9, cost: 77 });
  expect(await search({ sites: [], measure, samples: 10, budget: { maxCost: 80 } })).toMatchObject({
    cost: 77,
  });
});

it('lets timers and signals through between measurements', async () => {
  let turned = false;
  setImmediate(() => {
    turned = true;
  });
  await search({ ...layers(1, 1), budget: { maxDrop: 1 } });
  expect(turned).toBe(true);
});

it('counts the margin against the budget', () => {
  const goal = new Goal({ maxDrop: 1 }, 0.9);
  expect(goal.shortfall({ accuracy: 0.89 })).toBe(0);
  expect(goal.shortfall({ accuracy: 0.89, margin: 0.002 })).toBeCloseTo(0.2);
});

it('scores logits with the one-sided 95% margin of a paired difference', () => {
  const logits = (classes) =>
    Float32Array.from(classes.flatMap((top) => (top ? [0, Math.log(3)] : [Math.log(3), 0])));
  const scorer = new Scorer({ labels: Int32Array.of(0, 0, 0, 1, 1) }, logits([0, 0, 0, 1, 0]));
  const score = scorer.score(logits([1, 1, 0, 1, 1]));
  const differences = [-1, -1, 0, 0, 1];
  const variance = mean(differences.map((value) => (value - mean(differences)) ** 2));
  expect([scorer.baseline, score.accuracy]).toEqual([0.8, 0.6]);
  expect(score.margin).toBeCloseTo(1.645 * Math.sqrt(variance / 5));
  expect(score.distortion).toBeCloseTo((3 / 5) * 0.5 * Math.log(3));
  expect(scorer.score(new Float32Array(10).fill(Number.NaN))).toMatchObject({ accuracy: 0, distortion: 20 });
});
