// TF.js's own CPU backend is the oracle for what is imported and exported.
import '@tensorflow/tfjs-backend-cpu';
import * as tf from '@tensorflow/tfjs-core';
import { expect } from 'vitest';
import { FloatEngine } from '../../src/backends/float/float-engine.ts';
import { randomStream } from '../../src/base/random.ts';

tf.enableProdMode();

let draws = 0;

export function random(dims, low = -1, high = 1) {
  const next = randomStream(1, 'interop', draws++);
  const values = new Float32Array(tf.util.sizeFromShape(dims)).map(() => low + (high - low) * next());
  return tf.tensor(values, dims);
}

export function expectClose(actual, expected, tolerance = 1e-4) {
  expect(actual.length).toBe(expected.length);
  const largest = Math.max(...expected.map(Math.abs));
  const gap = Math.max(...expected.map((value, index) => Math.abs(value - actual[index])));
  expect(largest).toBeGreaterThan(0);
  expect(gap / largest).toBeLessThan(tolerance);
}

/** Runs a graph on a batch that is in its file's axis order. */
export function runGraph(graph, batch) {
  const [height, width, channels] = graph.input.shape;
  const ordered = graph.input.channelsFirst
    ? tf.transpose(tf.reshape(batch, [-1, channels, height, width]), [0, 2, 3, 1])
    : batch;
  return new FloatEngine(graph).run(ordered.dataSync());
}

export function opsOf(graph) {
  return graph.nodes.map((node) => node.op).join(' ');
}
