// EIE's schedule: nonzero inputs are broadcast into a queue at each element, which walks its part of that column.
import { type SparseColumns, sparseColumns } from '../../format/codecs/csc.ts';
import { inputVectors, type MatrixLayer } from '../matrix.ts';

export interface Design {
  elements: number;
  queueDepth: number;
  runBits: number;
}

/** For each group, the columns of the elements that have a row. The entries hold weights, not their indices. */
export function spreadOver(layer: MatrixLayer, { elements, runBits }: Design): SparseColumns[][] {
  const { groups, rows, columns, weights, layout } = layer;
  return Array.from({ length: groups }, (_, group) => {
    const symbols = weights.values.subarray(group * rows * columns, (group + 1) * rows * columns);
    return sparseColumns(
      { ...layout, shape: [rows, 1, 1, columns], symbols },
      Math.min(elements, rows),
      runBits,
    );
  });
}

export interface Activity {
  cycles: number;
  broadcasts: number;
  /** Fillers among them. */
  entries: number;
}

function accumulate(
  { pointers, runs, values }: SparseColumns,
  column: number,
  input: number,
  add: (localRow: number, product: number) => void,
): void {
  for (let entry = pointers[column], row = -1; entry < pointers[column + 1]; entry++) {
    row += runs[entry] + 1;
    add(row, values[entry] * input);
  }
}

function multiply(
  elements: readonly SparseColumns[],
  vector: Int32Array,
  queueDepth: number,
  activity: Activity,
  sums?: Float64Array,
): void {
  const finished = new Float64Array(elements.length);
  // For each input so far, when the last element was done with it. Only then is its place in the queues free.
  const retired: number[] = [];
  let sent = -1;
  for (let column = 0; column < vector.length; column++) {
    if (vector[column] === 0) continue;
    sent = Math.max(sent + 1, retired.length < queueDepth ? 0 : retired[retired.length - queueDepth]);
    let latest = 0;
    for (let element = 0; element < elements.length; element++) {
      const { pointers } = elements[element];
      const entries = pointers[column + 1] - pointers[column];
      finished[element] = Math.max(sent, finished[element]) + Math.max(1, entries);
      latest = Math.max(latest, finished[element]);
      activity.entries += entries;
    }
    retired.push(latest);
    if (!sums) continue;
    for (const [element, own] of elements.entries()) {
      accumulate(own, column, vector[column], (row, product) => {
        sums[row * elements.length + element] += product;
      });
    }
  }
  activity.broadcasts += retired.length;
  // It takes a cycle to find that a vector holds only zeros.
  activity.cycles += retired.at(-1) ?? 1;
}

/** All samples, one input vector after the other. `sums` receives the products. */
export function runQueues(
  layer: MatrixLayer,
  matrices: readonly SparseColumns[][],
  queueDepth: number,
  sums?: Float64Array,
): Activity {
  const { samples, positions, groups, rows, columns } = layer;
  const activity = { cycles: 0, broadcasts: 0, entries: 0 };
  for (let sample = 0; sample < samples; sample++) {
    for (const [group, elements] of matrices.entries()) {
      const vectors = inputVectors(layer, sample, group);
      for (let position = 0; position < positions; position++) {
        const vector = vectors.subarray(position * columns, (position + 1) * columns);
        const first = ((sample * positions + position) * groups + group) * rows;
        multiply(elements, vector, queueDepth, activity, sums?.subarray(first, first + rows));
      }
    }
  }
  return activity;
}
