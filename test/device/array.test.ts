import { describe, expect, test } from 'vitest';
import { engineOnDevice, placeLayers } from '../../src/backends/engine/fault-injection.ts';
import { IntegerEngine } from '../../src/backends/engine/integer-engine.ts';
import { FloatEngine } from '../../src/backends/float/float-engine.ts';
import { predict } from '../../src/backends/network.ts';
import { permutation } from '../../src/base/random.ts';
import { cyclesOf, ringSurvival, unrolledAreaOf } from '../../src/device/array/cost.ts';
import { FLOATS } from '../../src/device/array/floats.ts';
import { outcomeOf, withTallies } from '../../src/device/array/outcome.ts';
import { timeChain, withoutRetries } from '../../src/device/array/speculation.ts';
import { effectsOf } from '../../src/device/device.ts';
import { voterTransistors } from '../../src/device/gates/voter.ts';
import { wordsOf } from '../../src/device/memory/words.ts';
import { readDevice } from '../../src/device/read.ts';
import { joinSections, splitSections } from '../../src/format/container.ts';
import { measurePress, readPress } from '../../src/format/read.ts';
import { elementFor, parseRedundancy } from '../../src/format/schedule.ts';
import { withSchedules } from '../../src/format/schedule-fields.ts';
import { writePress } from '../../src/format/write.ts';
import { PARTS } from '../../src/kernels/ballots.ts';
import { corruptedSums, packWork } from '../../src/kernels/elements.ts';
import { forEachTap } from '../../src/kernels/geometry.ts';
import { fanInOf, outputSize } from '../../src/kernels/integer-product.ts';
import { UPSET_KINDS, upsetsOf } from '../../src/kernels/upsets.ts';
import { countVotes } from '../../src/kernels/votes.ts';
import { geometryOf } from '../../src/ops/operations.ts';
import { modelOnDevice } from '../../src/train/constraints/float-device.ts';
import { randomSamples } from '../backends/engine/random-networks.ts';
import { dice, matchesReference } from '../kernels/reference.ts';
import { SHAPE, smallGraph, smallIntegers } from './support.ts';

const ODD_PRODUCTS = new Int32Array(65536).map((_, at) => (at % 1009) - 500);

function randomCase({ between, pick, random }) {
  const [groups, isWide, tile] = [between(1, 2), random() < 0.3, pick([1, 2, 4, 16])];
  const pair = (most) => [between(1, most), between(1, most)];
  const layer = { op: 'conv', filters: groups * between(1, 2), kernel: pair(2), stride: pair(2), groups };
  const geometry = geometryOf({ ...layer, dilation: pair(2), pads: [1, 0, 0, between(0, 1)] }, [
    3,
    4,
    groups * 2,
  ]);
  const [batch, largest] = [pick([1, 3, 17]), isWide ? 32767 : 127];
  const numbers = (type, length) => type.from({ length }, () => between(-largest, largest));
  const faultsOf = () =>
    Array.from({ length: between(1, 4) }, () => ({
      node: pick([0, 1, between(1, 2 * tile - 1)]),
      kind: pick(UPSET_KINDS),
      lines: pick([[between(0, 12)], [between(0, 63)], [3, 31, 40]]),
      rate: pick([1, 1, 0.5, 0.03]),
      key: between(0, 2 ** 32 - 1),
    })).sort((a, b) => b.node - a.node);
  const runs = [...permutation(geometry.outChannels, random)]
    .slice(0, 2)
    .map((row) => ({ row, element: between(0, 9), pass: between(0, 2), faults: faultsOf() }));
  return {
    geometry,
    batch,
    isWide,
    firstSample: between(0, 99),
    input: numbers(isWide ? Int32Array : pick([Int8Array, Uint8Array]), batch * 12 * geometry.channels),
    weights: numbers(Int32Array, geometry.outChannels * fanInOf(geometry)),
    table: !isWide && random() < 0.2 ? { products: ODD_PRODUCTS, shift: between(0, 2) } : undefined,
    work: { tile, attempt: between(0, 3), runs },
  };
}

function strikeWord(word, kind, line, shift) {
  const bit = 1n << (BigInt(line) + shift);
  return {
    'stuck-at-0': word & ~bit,
    'stuck-at-1': word | bit,
    flip: word ^ bit,
    truncate: word & (-bit + (1n << shift) - 1n),
  }[kind];
}

/** Every product, node and step of every row, with nothing skipped and no exact sum to start from. */
function stepByStep(
  { geometry: g, batch, isWide, firstSample, input, weights, table },
  { tile, attempt, runs },
) {
  const [fanIn, pixels, inputs] = [fanInOf(g), g.outHeight * g.outWidth, g.channels / g.groups];
  const [tiles, shift] = [Math.ceil(fanIn / tile), BigInt(table?.shift ?? 0)];
  const sums = new (isWide ? BigInt64Array : Int32Array)(batch * outputSize(g));
  for (let row = 0; row < g.outChannels; row++) {
    const run = runs.find((given) => given.row === row);
    const windows = Array.from({ length: batch * pixels }, () => new Int32Array(fanIn));
    forEachTap(g, batch, (outPixel, inPixel, tap) => {
      const from = inPixel * g.channels + Math.floor((row * g.groups) / g.outChannels) * inputs;
      windows[outPixel].set(input.subarray(from, from + inputs), tap * inputs);
    });
    const upsets = (run?.faults ?? []).map((fault) => {
      const lines = new Map();
      const visit = upsetsOf(fault, { ...run, attempt }, fault.node ? pixels * tiles : pixels);
      for (let sample = 0; sample < batch; sample++)
        visit(firstSample + sample, (step, line) =>
          lines.set(sample * pixels * (fault.node ? tiles : 1) + step, line),
        );
      return { ...fault, lines };
    });
    const corrupted = (word, node, step) =>
      upsets.reduce(
        (value, { node: own, kind, lines }) =>
          own === node && lines.has(step) ? strikeWord(value, kind, lines.get(step), shift) : value,
        word,
      );
    windows.forEach((window, outPixel) => {
      let sum = 0n;
      for (let step = 0; step < tiles; step++) {
        const nodes = [];
        for (let node = 2 * tile - 1; node >= 1; node--) {
          const term = step * tile + node - tile;
          const [weight, value] = [weights[row * fanIn + term], window[term]];
          const product =
            term < fanIn ? (table?.products[(weight & 255) * 256 + (value & 255)] ?? weight * value) : 0;
          const word = node >= tile ? BigInt(product) : nodes[2 * node] + nodes[2 * node + 1];
          nodes[node] = corrupted(word, node, outPixel * tiles + step);
        }
        sum += nodes[1];
      }
      const word = corrupted(sum, 0, outPixel) >> shift;
      sums[outPixel * g.outChannels + row] = isWide ? word : Number(BigInt.asIntN(32, word));
    });
  }
  return wordsOf(sums);
}

describe('the executor', () => {
  test('matches its reference', () =>
    matchesReference(
      (rolls) => {
        const { work, ...layer } = randomCase(rolls);
        const sums = Int32Array.from({ length: 2 * layer.batch * outputSize(layer.geometry) }, () =>
          rolls.between(-9999, 9999),
        );
        return [corruptedSums({ ...layer, sums }, packWork(work)).slice()];
      },
      { cases: 15 },
    ));

  test('matches its reference on permanent defects, with more pixels and longer lines than go in one piece', () =>
    matchesReference(
      ({ between, pick }) => {
        const layer = { op: 'conv', filters: 2, kernel: [1, 1], stride: [1, 1], dilation: [1, 1], groups: 1 };
        const geometry = geometryOf(
          {
            ...layer,
            pads: pick([
              [0, 0, 0, 0],
              [0, 1, 0, 1],
            ]),
          },
          [3, 23, 3],
        );
        const numbers = (type, length) => type.from({ length }, () => between(-127, 127));
        const faults = [between(1, 3), 0, 0].map((node) => {
          return { node, kind: pick(UPSET_KINDS), lines: [between(0, 9)], rate: 1, key: 0 };
        });
        const work = packWork({ tile: 2, attempt: 0, runs: [{ row: 1, element: 0, pass: 0, faults }] });
        const input = numbers(pick([Int8Array, Uint8Array]), 17 * 3 * 23 * 3);
        const [weights, sums] = [6, 17 * outputSize(geometry)].map((length) => numbers(Int32Array, length));
        return [
          corruptedSums(
            { geometry, batch: 17, firstSample: 0, input, weights, sums, isWide: false },
            work,
          ).slice(),
        ];
      },
      { cases: 4 },
    ));

  test('corrects the exact sums to what a whole simulation gives', () => {
    for (let index = 0; index < 20; index++) {
      const { work, ...layer } = randomCase(dice('whole', index));
      const sums = stepByStep(layer, { ...work, runs: [] });
      const corrupted = corruptedSums({ ...layer, sums }, packWork(work));
      for (let at = 0; at < corrupted.length; at += 3)
        if (layer.isWide) sums.set(corrupted.subarray(at + 1, at + 3), 2 * corrupted[at]);
        else sums[corrupted[at]] = corrupted[at + 1];
      expect(sums, `case ${index}`).toEqual(stepByStep(layer, work));
    }
  });

  test.each([0.002, 0.3])('hits every step with the chance %d', (rate) => {
    const visit = upsetsOf({ lines: [0, 1], rate, key: 5 }, { element: 1, pass: 0, attempt: 0 }, 100);
    const counts = [0, 0, 0, 0];
    const samples = Math.round(100 / rate);
    for (let sample = 0; sample < samples; sample++)
      visit(sample, (step, line) => counts[(step < 50 ? 0 : 2) + line]++);
    for (const count of counts) expect(Math.abs(count - samples * 25 * rate)).toBeLessThan(4 * 50);
  });
});

const graph = smallIntegers();
const plain = new IntegerEngine(graph);
const { values } = randomSamples(SHAPE, 24);
const faultFree = plain.run(values);
const weighted = graph.layers.filter(({ weights }) => weights);

function scheduled(name, options = {}) {
  const schedules = weighted.map(({ name: layer, gain }) => {
    const slots = [...permutation(gain.length + 3, dice(layer).random)].slice(0, gain.length);
    return [layer, { slots, redundancy: parseRedundancy(name, options) }];
  });
  return withSchedules(graph, new Map(schedules));
}

/** From the file's bytes. */
function runOn(given, source) {
  const layers = withTallies(placeLayers(readPress(writePress(given))));
  const device = readDevice(source, layers);
  const outputs = engineOnDevice(plain, layers, (layer) => effectsOf(device, layer)).engine.run(values);
  return { outputs, ...outcomeOf(device.array, layers, 24) };
}

const onFour = (faults, others = {}) => ({ array: { elements: 4, tile: 4, faults }, ...others });

/** One layer with one input of 1, so that its weights are its sums. */
function runRows(truth, name, array, { batch = 1, options, wide = false } = {}) {
  const geometry = geometryOf({ op: 'dense', units: truth.length }, [1, 1, 1]);
  const schedule = { redundancy: parseRedundancy(name, options) };
  const extent = { rows: truth.length, pixels: 1, terms: 1 };
  const regions = { accumulators: [{ width: wide ? 64 : 32 }] };
  const [layer] = withTallies([{ name: 'dense1', id: 0, weighted: true, schedule, extent, regions }]);
  const device = readDevice({ array: { elements: truth.length, ...array } }, [layer]);
  const sums = (wide ? BigInt64Array : Int32Array).from({ length: batch * truth.length }, (_, at) =>
    (wide ? BigInt : Number)(truth[at % truth.length]),
  );
  const job = { geometry, batch, sums, firstSample: 0, input: new Uint8Array(batch).fill(1), exact() {} };
  effectsOf(device, layer).product?.({ ...job, weights: { bits: 8, values: Int32Array.from(truth) } });
  return { sums: [...sums].map(Number), tally: layer.tally, ...outcomeOf(device.array, [layer], batch) };
}

const stuck = (pe, kind, bit = 0, site = 'output') => ({ pe, site, kind, bit });

describe('redundancy', () => {
  test.each(['none', 'tmr', 'ring:2', 'ring:6', 'retry:2', 'retry'])(
    '%s votes and counts as its reference does',
    (name) =>
      matchesReference(
        ({ between, pick }) => {
          const wide = pick([false, true]);
          const truth = Array.from({ length: 7 }, () => between(-99, 99));
          const faults = [
            { site: 'output', bit: [0, 9, wide ? 40 : 31], rate: 0.5 },
            { site: 'voter', bit: [1, 2, 33], rate: 0.2 },
            { site: 'voter', bit: 3, rate: 0.2 },
          ];
          const { sums, tally } = runRows(truth, name, { faults }, { batch: 5, wide });
          const { retries, outvoted, slowest, ...counts } = tally;
          const confirmations = [...slowest]
            .sort()
            .flatMap(([sample, { retries, matched }]) => [sample, retries, matched]);
          return [sums, Object.values(counts), retries, outvoted, confirmations];
        },
        { cases: 3 },
      ),
  );

  test.each(['none', 'tmr', 'ring:2', 'retry'])(
    '%s gives the plain bits where no line goes wrong',
    (name) => {
      expect(runOn(scheduled(name), onFour([])).outputs).toEqual(faultFree);
      // Every result is hit, and so goes through the executor and the vote.
      const { outputs, errors } = runOn(scheduled(name), onFour([{ kind: 'truncate', bit: 0 }]));
      expect(outputs).toEqual(faultFree);
      expect(errors).toEqual({ masked: 24 * (64 + 12 + 4), corrected: 0, detected: 0, silent: 0 });
    },
  );

  test.each([
    ['tmr', 12],
    ['ring:2', 4],
    ['retry', 4],
  ])('%s masks any one faulty element, and names it', (name, count) => {
    for (let pe = 0; pe < count; pe += count > 4 ? 5 : 1) {
      const device = onFour([
        { pe, rate: 0.5 },
        { pe, site: 'tree', node: 5, bit: 14 },
        stuck(pe, 'stuck-at-1', 20),
      ]);
      if (pe < 4) expect(runOn(scheduled('none'), device).outputs).not.toEqual(faultFree);
      const { outputs, errors, suspects } = runOn(scheduled(name), device);
      expect(outputs).toEqual(faultFree);
      expect(errors).toMatchObject({ detected: 0, silent: 0 });
      expect(suspects).toEqual([{ pe, outvoted: errors.corrected }]);
    }
  });

  test.each([false, true])('two wrong copies are silent if alike, and detected if not (wide: %s)', (wide) => {
    const bit = wide ? 40 : 9;
    const alike = runRows([5], 'tmr', { faults: [stuck([0, 1], 'flip', bit)] }, { wide });
    expect([alike.sums, alike.errors.silent]).toEqual([[5 + 2 ** bit], 1]);
    const unlike = runRows(
      [5],
      'tmr',
      { faults: [stuck([0, 1], 'flip', bit), stuck(1, 'flip', 3), stuck(0, 'flip', 4)] },
      { wide },
    );
    expect([unlike.sums, unlike.errors.detected]).toEqual([[5 + 2 ** bit], 1]);
  });

  test('a placement moves a row off a dead element, at no cost in cycles', () => {
    const device = { array: { elements: 5, faults: [{ ...stuck(1, 'flip', 20), layers: 'conv1' }] } };
    expect(runOn(graph, device).outputs).not.toEqual(faultFree);
    const moved = runOn(withSchedules(graph, new Map([['conv1', { slots: [0, 4, 2, 3] }]])), device);
    expect([moved.outputs, moved.cycles]).toEqual([faultFree, moved.plainCycles]);
  });

  test('composes with memory faults and with a multiplier', () => {
    const others = {
      memory: { site: 'weights', rate: 0.02 },
      multiplier: { table: 'mitchell', align: 'bottom' },
    };
    const { outputs } = runOn(graph, onFour([], others));
    expect(runOn(scheduled('tmr'), onFour([{ pe: 1, bit: 12 }], others)).outputs).toEqual(outputs);
    // With the table's own products cleared at every leaf, nothing is left.
    const leaves = [4, 5, 6, 7].map((node) => ({ site: 'tree', node, kind: 'truncate', bit: 31 }));
    const cleared = [...leaves, ...leaves.map((leaf) => ({ ...leaf, kind: 'stuck-at-0' }))];
    expect(runOn(graph, onFour(cleared, others)).outputs).toEqual(runOn(graph, onFour(cleared)).outputs);
  });
});

describe('voters', () => {
  const wrongWith = (voter, name = 'tmr') =>
    Array.from({ length: 24 }, (_, at) => {
      const fault = (37 * at) % (2 * voterTransistors(voter));
      const faults = [{ site: 'voter', bit: 1, transistor: fault >> 1, kind: UPSET_KINDS[fault & 1] }];
      return runRows([0, 2, 2], name, { faults }, { options: { voter } }).sums.join() !== '0,2,2';
    }).filter(Boolean).length;

  test('one broken transistor can ruin a plain voter, but not a triple or quadded one', () => {
    expect(wrongWith('plain')).toBeGreaterThan(0);
    expect([wrongWith('triple'), wrongWith('quadded')]).toEqual([0, 0]);
  });

  test.each([false, true])("a ring's code mends one failed counter and detects two (wide: %s)", (wide) => {
    const run = (name, bits) =>
      runRows([7, -7, 0], name, { faults: bits.map((bit) => stuck(1, 'flip', bit, 'voter')) }, { wide });
    for (let bit = 0; bit < (wide ? 72 : 39); bit += bit < (wide ? 63 : 30) ? 7 : 1) {
      expect(run('ring:2', [bit])).toMatchObject({ sums: [7, -7, 0], errors: { corrected: 1 } });
      if (bit > 0) expect(run('ring:2', [0, bit]).errors.detected).toBe(1);
    }
    expect(run('tmr', [4]).sums).toEqual([7, -7 ^ 16, 0]);
    expect(run('retry', [4]).sums).toEqual([7, -7 ^ 16, 0]);
  });
});

// Expected values: the example of section 4, table 5.1, section 6 and equation 5.9 of the paper on ring redundancy.
describe('the ring', () => {
  test('restores the example, and names its two suspects', () => {
    const truth = [...'01101101101101'].map(Number);
    const faults = [stuck(2, 'stuck-at-0'), stuck(6, 'stuck-at-1')];
    expect(runRows(truth, 'none', { faults }).sums.join('')).toBe('01001111101101');
    const { sums, suspects } = runRows(truth, 'ring:6', { faults });
    expect(sums).toEqual(truth);
    expect(suspects.map(({ pe }) => pe).sort()).toEqual([2, 6]);
    const emitted = (cycle) =>
      truth.map(
        (_, pe) =>
          ({ 2: 0, 6: 1 })[pe] ?? truth.find((_, row) => elementFor({ kind: 'ring' }, row, cycle, 14) === pe),
      );
    expect([1, 2].map((cycle) => emitted(cycle).join(''))).toEqual(['11011011011010', '10010110110101']);
  });

  test.each([
    [
      [0, 1, 2, 3],
      [10, 9, 10, 9, 10, 9, 10, 9, 14],
    ],
    [
      [0, 2, 4, 6],
      [10, 6, 11, 8, 12, 10, 13, 12, 14],
    ],
    [
      [0, 3, 6, 9],
      [10, 6, 14, 11, 14, 14, 14, 14, 14],
    ],
  ])('recovers as the table says with %j faulty', (faulty, table) => {
    const ones = new Array(14).fill(1);
    const recovered = table.map((_, degree) => {
      if (degree % 2 === 0)
        return runRows(ones, degree ? `ring:${degree}` : 'none', {
          faults: [stuck(faulty, 'stuck-at-0')],
        }).sums.filter(Boolean).length;
      // No file may have an odd degree, so these go straight to the counters, where a tie loses.
      return ones.filter((_, row) => {
        const cells = new Int32Array(PARTS * (degree + 1)).map(
          (_, at) => +!faulty.includes(elementFor({ kind: 'ring' }, row, at / PARTS, 14)),
        );
        return countVotes(cells, 0, degree + 1) === 1;
      }).length;
    });
    expect(recovered).toEqual(table);
  });

  test('costs 0.2675 banks of area and twice the time again for the layers 100, 200 and 14', () => {
    const layers = [100, 200, 14].map((rows) => ({
      extent: { rows, pixels: 1, terms: 200 },
      schedule: { redundancy: parseRedundancy(rows === 14 ? 'ring:6' : 'none') },
    }));
    const array = { elements: 200, tile: 256 };
    const [withBanks, without] = [1, 0].map((bankShare) => unrolledAreaOf({ ...array, bankShare }, layers));
    expect(withBanks - without).toBeCloseTo(0.2675, 4);
    expect(layers.reduce((sum, layer) => sum + cyclesOf(array, layer), 0) / 3 - 1).toBe(2);
  });

  test('survives as equation 5.9 says', () => {
    expect([2, 4, 6].map((degree) => ringSurvival(14, degree, 0.05).toFixed(4))).toEqual([
      '0.8470',
      '0.9699',
      '0.9958',
    ]);
  });
});

// Expected values: sections 3.4 and 4 of the paper on compare and retry.
describe('retry', () => {
  /** Each element flips a line of its own, so that wrong results never match. */
  const retried = (rate) => {
    const faults = Array.from({ length: 32 }, (_, pe) => ({ pe, bit: pe, rate }));
    return runRows(new Array(32).fill(3), 'retry', { faults }, { batch: 1000 });
  };

  test.each([
    [0.1, [0.81, 0.162, 0.0243, 0.00324], 2.222, 0],
    [0.4, [0.36, 0.288, 0.1728, 0.09216], 3.333, 0.0085],
  ])('at the rate %d needs as many retries as the formula says', (rate, chances, executions, unconfirmed) => {
    const { retry, errors, cycles, plainCycles } = retried(rate);
    for (const [retries, chance] of [...chances.entries(), ['unconfirmed', unconfirmed]])
      expect(Math.abs((retry[retries] ?? retry.histogram[retries]) / 32000 - chance)).toBeLessThan(
        4 * Math.sqrt(chance / 32000) + 1e-4,
      );
    expect(Math.abs(cycles / plainCycles - executions)).toBeLessThan(0.04);
    expect(errors.silent).toBe(0);
  });

  test('agrees wrongly where two copies flip the same bit', () => {
    const { errors } = runRows(
      new Array(32).fill(3),
      'retry:2',
      { faults: [{ rate: 0.4, bit: [0, 1, 2, 3] }] },
      { batch: 500 },
    );
    expect(errors.silent / 16000).toBeCloseTo(0.4 ** 2 / 4, 2);
  });

  test('a fault-free chain takes d + 1 beats with speculation, and 2d without', () => {
    const beats = (speculates) => timeChain(new Array(7).fill(withoutRetries(speculates))).confirmed[6] - 1;
    expect([beats(true), beats(false)]).toEqual([8, 14]);
  });

  test('confirms A, B and C in beat 5 if only the second copy of A is wrong', () => {
    const chain = [{ retries: 1, matched: 0 }, ...new Array(4).fill(withoutRetries(true))];
    const { confirmed, discarded } = timeChain(chain);
    expect(confirmed).toEqual([5, 5, 5, 6, 7]);
    expect(discarded).toEqual([0, 2, 2, 2, 0]);
  });

  test.each([
    [1, 0.36],
    [2, 0.552],
    [3, 0.6624],
  ])('after %d retries of A, B is confirmed with it at the chance %d', (k, chance) => {
    let together = 0;
    for (let matched = 0; matched <= k; matched++)
      for (let retries = 0; retries < 6; retries++) {
        const [a, b] = timeChain([
          { retries: k, matched },
          { retries, matched: 0, speculates: true },
        ]).confirmed;
        if (a === b) together += ((retries + 1) * 0.4 ** retries * 0.36) / (k + 1);
      }
    expect(together).toBeCloseTo(chance, 9);
  });

  test('speculation trades cycles for beats', () => {
    const [eager, patient] = [true, false].map((speculate) =>
      runOn(scheduled('retry', { speculate }), onFour([{ rate: 0.002 }])),
    );
    expect(eager.outputs).toEqual(patient.outputs);
    expect(eager.cycles).toBeGreaterThan(patient.cycles);
    expect(eager.retry.beats).toBeLessThan(patient.retry.beats);
  });
});

describe('float errors', () => {
  const asFloat = (bits) => new Float32Array(Uint32Array.of(bits).buffer)[0];
  const model = { graph: smallGraph(), constraints: [] };
  const onDevice = (faults) => {
    const device = readDevice(onFour(faults));
    return modelOnDevice(model, (layer) => effectsOf(device, layer));
  };

  test('truncate to TF32 and BF16, and set exponent bits', () => {
    const truncated = [13, 16].map((line) =>
      FLOATS.applyFault(asFloat(0x3eaaaaab), { kind: 'truncate' }, line),
    );
    expect(truncated).toEqual([0x3eaaa000, 0x3eaa0000].map(asFloat));
    expect([0.5, 1].map((value) => FLOATS.applyFault(value, { kind: 'stuck-at-1' }, 30))).toEqual([
      2 ** 127,
      Infinity,
    ]);
  });

  test('reach the partial sums of a float model, whatever the batch', () => {
    const exact = new FloatEngine(model.graph).run(values);
    expect(onDevice([{ kind: 'truncate', bit: 0 }]).run(values)).toEqual(exact);
    const network = onDevice([{ kind: 'truncate', bit: 16, rate: 0.5 }]);
    const outputs = network.run(values);
    expect(outputs).not.toEqual(exact);
    for (const [at, output] of outputs.entries()) expect(output).toBeCloseTo(exact[at], 1);
    expect(network.run(values.subarray(36 * 5), 5)).toEqual(outputs.subarray(4 * 5));
  });

  test('a NaN output is a wrong prediction', () => {
    const faults = [22, 23, 24, 25, 26, 27, 28, 29, 30].map((bit) => ({
      ...stuck(0, 'stuck-at-1', bit),
      layers: 'dense2',
    }));
    expect(new Set(predict(onDevice(faults), randomSamples(SHAPE, 4)))).toEqual(new Set([-1]));
  });
});

describe('files and devices', () => {
  test.each(['none', 'tmr', 'ring:4', 'retry:3'])('a file keeps its placement and %s', (name) => {
    const given = scheduled(name, { voter: 'quadded', speculate: true });
    const schedulesOf = ({ layers }) => layers.map(({ schedule }) => schedule);
    expect(schedulesOf(readPress(writePress(given)))).toEqual(schedulesOf(given));
  });

  test('a permutation takes ceil(log2 n) bits a row', () => {
    const slots = [...permutation(12, dice().random)];
    const { shared } = measurePress(writePress(withSchedules(graph, new Map([['dense1', { slots }]]))));
    expect(shared.placement).toBe(Math.ceil((3 + 1 + 12 * 4) / 8));
  });

  test('a bad section is refused', () => {
    const write = (schedule) => () => writePress(withSchedules(graph, new Map([['conv1', schedule]])));
    expect(write({ slots: [0, 1, 1, 2] })).toThrow(/two rows in one slot/);
    expect(write({ slots: [0, 1] })).toThrow(/each of 4 rows/);
    expect(write({ redundancy: { kind: 'ring', degree: 3, voter: 'plain' } })).toThrow(/impossible/);
    const sections = splitSections(writePress(scheduled('tmr')));
    const read = (changed) => () => readPress(joinSections({ ...sections, ...changed }));
    expect(read({ placement: Uint8Array.of(...sections.placement, 0) })).toThrow(/does not fill/);
    expect(read({ placement: sections.placement.subarray(0, 4) })).toThrow(/damaged/);
    expect(read({ redundancy: Uint8Array.of(0b1010_1000) })).toThrow(/newer netpress/);
  });

  test.each([
    [{ tile: 6 }, /power of two/],
    [{ faults: [{ site: 'tree', bit: 1 }] }, /give the node/],
    [{ faults: [{ site: 'tree', node: 64, bit: 1 }] }, /nodes 1 to 63/],
    [{ faults: [{ pe: 96, bit: 1 }] }, /no element 96/],
    [{ faults: [{ pe: 1 }] }, /give a bit, or a rate/],
    [{ faults: [{ bit: { from: 0, to: 2e9 } }] }, /71/],
    [{ faults: [{ bit: 32 }] }, /bits 0 to 31/],
    [{ faults: [{ rate: { from: 0.2, to: 0.1 } }] }, /must not be above/],
    [{ faults: [{ site: 'voter', bit: 1, kind: 'stuck-at-0', transistor: 24 }] }, /plain voter has/],
    [{ faults: [{ rate: 0.1, layers: 'maxPool1' }] }, /has no weights/],
    [{ elements: 4 }, /ring:4, which needs more elements than 4/],
  ])('%j is refused', (array, problem) => {
    expect(() => readDevice({ array }, placeLayers(scheduled('ring:4')))).toThrow(problem);
  });
});
