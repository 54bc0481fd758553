// The named models. Each fits itself to the data's shape and class count.
import { findByName } from '../base/errors.ts';
import type { Shape } from '../base/shape.ts';
import { type ConvolutionOptions, GraphBuilder } from './builder.ts';
import type { Graph, Input } from './graph.ts';

interface ZooModel {
  name: string;
  description: string;
  build(net: GraphBuilder, classCount: number): void;
}

function classifier(net: GraphBuilder, hidden: readonly number[], classCount: number): void {
  net.flatten();
  for (const units of hidden) {
    net.dense(units);
    net.relu();
  }
  net.dense(classCount);
}

function lenet5(net: GraphBuilder, classCount: number): void {
  for (const filters of [20, 50]) {
    net.conv({ filters, kernel: 5 });
    net.relu();
    net.pool('maxPool', { kernel: 2 });
  }
  classifier(net, [500], classCount);
}

/** The networks of AEP (Zhao, Zhang and Yang, 2017), which need a batch norm after every layer to absorb faults. */
function normed(convolutions: readonly number[], hidden: readonly number[]): ZooModel['build'] {
  return (net, classCount) => {
    for (const filters of convolutions) {
      net.conv({ filters, kernel: 5, bias: false });
      net.batchNorm();
      net.relu();
      net.pool('maxPool', { kernel: 2 });
    }
    net.flatten();
    for (const units of hidden) {
      net.dense(units, { bias: false });
      net.batchNorm();
      net.relu();
    }
    net.dense(classCount, { bias: false });
    net.batchNorm();
  };
}

/** MLPerf Tiny gives every convolution a bias and its shortcuts no norm; He et al. do the opposite. */
function resnet(blocksPerStage: number, style: 'mlperf' | 'he'): ZooModel['build'] {
  return (net, classCount) => {
    const conv = (options: ConvolutionOptions): string =>
      net.conv({ padding: 'same', bias: style === 'mlperf', ...options });
    const normedConv = (options: ConvolutionOptions): string => {
      conv(options);
      return net.batchNorm();
    };
    normedConv({ filters: 16, kernel: 3 });
    net.relu();
    for (const filters of [16, 32, 64]) {
      for (let block = 0; block < blocksPerStage; block++) {
        const start = net.latest;
        const stride = net.shapeAt()[2] === filters ? 1 : 2;
        normedConv({ filters, kernel: 3, stride });
        net.relu();
        const residual = normedConv({ filters, kernel: 3 });
        const project = style === 'mlperf' ? conv : normedConv;
        const shortcut = stride === 1 ? start : project({ filters, kernel: 1, stride, from: [start] });
        net.add({ op: 'add' }, { from: [residual, shortcut] });
        net.relu();
      }
    }
    net.globalPool('averagePool');
    net.dense(classCount);
  };
}

/** Lawhern et al., 2018. The input has a row for each electrode and a column for each sample. */
function eegnet(net: GraphBuilder, classCount: number): void {
  const condense = (samples: number): void => {
    net.batchNorm();
    net.add({ op: 'elu', alpha: 1 });
    net.pool('averagePool', { kernel: [1, samples] });
    net.add({ op: 'dropout', rate: 0.25 });
  };
  net.conv({ filters: 8, kernel: [1, 32], padding: 'same', bias: false });
  net.batchNorm();
  net.conv({ filters: 16, groups: 8, kernel: [net.shapeAt()[0], 1], bias: false });
  condense(4);
  net.conv({ filters: 16, groups: 16, kernel: [1, 16], padding: 'same', bias: false });
  net.conv({ filters: 16, kernel: 1, bias: false });
  condense(8);
  classifier(net, [], classCount);
}

export const ZOO: readonly ZooModel[] = [
  {
    name: 'lenet-300-100',
    description: 'two hidden dense layers, of 300 and 100 units',
    build: (net, classCount) => classifier(net, [300, 100], classCount),
  },
  { name: 'lenet-5', description: 'convolutions of 20 and 50 filters, then 500 units', build: lenet5 },
  { name: 'resnet-8', description: "MLPerf Tiny's image classifier", build: resnet(1, 'mlperf') },
  {
    name: 'resnet-20',
    description: 'the CIFAR ResNet of He et al., with projection shortcuts',
    build: resnet(3, 'he'),
  },
  { name: 'resnet-32', description: 'the same with five blocks in a stage', build: resnet(5, 'he') },
  {
    name: 'aep-mlps',
    description: 'hidden layers of 240 and 240 units, with batch norm',
    build: normed([], [240, 240]),
  },
  { name: 'aep-mlpm', description: 'the same with 500 and 250', build: normed([], [500, 250]) },
  { name: 'aep-mlpl', description: 'the same with 1500, 1000 and 500', build: normed([], [1500, 1000, 500]) },
  { name: 'aep-cnn1', description: 'lenet-5 with batch norm', build: normed([20, 50], [500]) },
  {
    name: 'eegnet',
    description: 'temporal and spatial filters for trials of electrodes x samples',
    build: eegnet,
  },
];

/** Scalings that 8 bits hold exactly: grey pixels become 0..1 and colour ones -2..2. */
export function pixelInput(shape: Shape): Input {
  const scaling = shape[2] === 1 ? { scale: 1 / 255, mean: [0] } : { scale: 1 / 64, mean: [2] };
  return { shape, ...scaling, std: [1], channelsFirst: false };
}

export function zooModel(name: string, fit: { shape: Shape; classCount: number; seed: number }): Graph {
  const net = new GraphBuilder(pixelInput(fit.shape), fit.seed);
  findByName('model', name, ZOO).build(net, fit.classCount);
  return net.graph;
}
