import { expect, it } from 'vitest';
import { parameterCount } from '../../src/graph/graph.ts';
import { zooModel } from '../../src/graph/zoo.ts';

// As LeCun et al., Caffe, MLPerf Tiny's Keras summary (trainable parameters) and PyTorch count them.
it.each([
  ['lenet-300-100', [28, 28, 1], 266_610],
  ['lenet-5', [28, 28, 1], 431_080],
  ['resnet-8', [32, 32, 3], 78_186],
  ['resnet-20', [32, 32, 3], 272_474],
  ['resnet-32', [32, 32, 3], 466_906],
])('%s has the published number of parameters', (name, shape, count) => {
  expect(parameterCount(zooModel(name, { shape, classCount: 10, seed: 1 }))).toBe(count);
});
