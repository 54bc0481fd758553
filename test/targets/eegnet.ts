// An untrained EEGNet as a workload. Its timing depends on the shapes alone.
import { zooModel } from '../../src/graph/zoo.ts';
import { lower } from '../../src/lower/lower.ts';
import { workloadOf } from './support.ts';

export function eegnetWorkload(electrodes, samples, classCount, change = (integers) => integers) {
  const shape = [electrodes, samples, 1];
  const values = Uint8Array.from({ length: electrodes * samples }, (_, at) => (37 * at) % 256);
  const calibration = { shape, values, labels: new Int32Array(1) };
  const graph = zooModel('eegnet', { shape, classCount, seed: 1 });
  const integers = lower(graph, { weights: new Map(), activations: new Map() }, { calibration });
  return workloadOf(change(integers), values);
}
