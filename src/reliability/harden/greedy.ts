// The greedy placement: the most sensitive row goes to the most reliable slot, and so on down.
import { mean, upTo } from '../../base/lists.ts';
import { draw } from '../../base/random.ts';
import { LayerChip } from '../../device/array/chip.ts';
import { wordWidthOf } from '../../device/array/settings.ts';
import { type ElementFault, OUTPUT } from '../../kernels/elements.ts';
import { outputSize } from '../../kernels/integer-product.ts';
import type { LayerBench } from './layer-bench.ts';

/** The faults of each of the array's own elements in this layer. */
export function faultsByElement({ settings, layer }: LayerBench): ElementFault[][] {
  const lines = upTo(wordWidthOf(layer));
  const chip = new LayerChip(settings, layer, 0, lines);
  return Array.from({ length: settings.elements }, (_, element) => chip.faultsOf(element));
}

/** An error larger than any real sum does no more harm than that, since the requantization saturates. */
function largestSum(bench: LayerBench): number {
  let largest = 1;
  bench.logitsWith({
    product({ exact, sums }) {
      exact();
      for (let at = 0; at < sums.length; at++) largest = Math.max(largest, Math.abs(Number(sums[at])));
    },
  });
  return largest;
}

function squaredError({ lines }: ElementFault, largest: number): number {
  return mean(lines.map((line) => Math.min(2 ** line, largest) ** 2));
}

/** Of the logits, less what moves them all alike. */
function squaredShift(faultFree: Float32Array, found: Float32Array): number {
  const shifts = Array.from(found, (logit, at) => logit - faultFree[at]);
  return mean(shifts.map((shift) => shift ** 2)) - mean(shifts) ** 2;
}

/** How far an error in each row moves the logits. Every sample probes another row, so one run serves them all. */
function rowSensitivities(
  bench: LayerBench,
  rows: number,
  error: number,
  runs: number,
  key: number,
): number[] {
  const count = bench.samples.labels.length;
  const shifts = Array.from({ length: rows }, (): number[] => []);
  for (let run = 0; run < runs; run++) {
    const rowFor = (sample: number): number => (run * (count + 1) + sample) % rows;
    const logits = bench.logitsWith({
      product({ exact, sums, geometry, batch, firstSample }) {
        exact();
        const pixels = outputSize(geometry) / rows;
        for (let sample = 0; sample < batch; sample++) {
          const bits = draw(key, run * count + firstSample + sample);
          const place = (sample * pixels + ((bits >>> 1) % pixels)) * rows + rowFor(firstSample + sample);
          const change = bits & 1 ? error : -error;
          if (sums instanceof Int32Array) sums[place] += change;
          else sums[place] += BigInt(change);
        }
      },
    });
    for (let sample = 0; sample < count; sample++)
      shifts[rowFor(sample)].push(
        squaredShift(bench.rowOf(bench.faultFree, sample), bench.rowOf(logits, sample)),
      );
  }
  const usual = mean(shifts.flat());
  return shifts.map((own) => (own.length > 0 ? mean(own) : usual));
}

function ranked(values: readonly number[]): number[] {
  return [...values.keys()].sort((a, b) => values[a] - values[b]);
}

/** What each slot holds: a row or, from `rows` up, nothing. It takes `evaluations` runs, and at least two. */
export function greedyOrder(bench: LayerBench, slots: number, evaluations: number, key: number): Int32Array {
  const { rows = 1, terms = 1 } = bench.layer.extent ?? {};
  const [faults, largest] = [faultsByElement(bench), largestSum(bench)];
  const tiles = Math.ceil(terms / bench.settings.tile);
  const exposures = faults.map((own) =>
    own.reduce(
      (sum, fault) => sum + fault.rate * (fault.node === OUTPUT ? 1 : tiles) * squaredError(fault, largest),
      0,
    ),
  );
  const error = Math.round(
    Math.sqrt(faults.flat().reduce((most, fault) => Math.max(most, squaredError(fault, largest)), 1)),
  );
  const sensitivities = rowSensitivities(bench, rows, error, Math.max(1, evaluations - 1), key);
  const neediest = ranked(sensitivities.map((shift) => -shift));
  const order = new Int32Array(slots);
  const safest = ranked(Array.from({ length: slots }, (_, slot) => exposures[slot % exposures.length]));
  for (const [rank, slot] of safest.entries()) order[slot] = neediest[rank] ?? rank;
  return order;
}
