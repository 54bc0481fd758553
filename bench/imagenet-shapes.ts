// The convolutions and dense layers of four ImageNet networks, as shapes alone.
import '../dist/kernels/native.js';
import type { Geometry } from '../dist/kernels/geometry.js';
import { geometryOf } from '../dist/ops/operations.js';

function conv(
  side: number,
  channels: number,
  filters: number,
  kernel: number,
  stride = 1,
  pad = kernel >> 1,
  groups = 1,
): Geometry {
  return geometryOf(
    {
      op: 'conv',
      filters,
      kernel: [kernel, kernel],
      stride: [stride, stride],
      pads: [pad, pad, pad, pad],
      dilation: [1, 1],
      groups,
    },
    [side, side, channels],
  );
}

function dense(...widths: number[]): Geometry[] {
  return widths.slice(1).map((units, at) => geometryOf({ op: 'dense', units }, [1, 1, widths[at]]));
}

/** Side and inputs; then the filters of the 1x1, of the 3x3 and 5x5 (each after its reduction), and after the pool. */
const INCEPTIONS = [
  [28, 192, 64, 96, 128, 16, 32, 32],
  [28, 256, 128, 128, 192, 32, 96, 64],
  [14, 480, 192, 96, 208, 16, 48, 64],
  [14, 512, 160, 112, 224, 24, 64, 64],
  [14, 512, 128, 128, 256, 24, 64, 64],
  [14, 512, 112, 144, 288, 32, 64, 64],
  [14, 528, 256, 160, 320, 32, 128, 128],
  [7, 832, 256, 160, 320, 32, 128, 128],
  [7, 832, 384, 192, 384, 48, 128, 128],
];

function inception([side, inputs, one, toThree, three, toFive, five, pooled]: number[]): Geometry[] {
  const pointwise = [one, toThree, toFive, pooled].map((filters) => conv(side, inputs, filters, 1));
  return [...pointwise, conv(side, toThree, three, 3), conv(side, toFive, five, 5)];
}

function bottlenecks(
  side: number,
  inputs: number,
  width: number,
  blocks: number,
  stride: number,
): Geometry[] {
  const rest = [conv(side / stride, width, width, 3), conv(side / stride, width, 4 * width, 1)];
  const later = Array.from({ length: blocks - 1 }, () => [conv(side / stride, 4 * width, width, 1), ...rest]);
  return [
    conv(side, inputs, 4 * width, 1, stride),
    conv(side, inputs, width, 1, stride),
    ...rest,
    ...later.flat(),
  ];
}

function stack(side: number, inputs: number, filters: number, count: number): Geometry[] {
  return Array.from({ length: count }, (_, at) => conv(side, at === 0 ? inputs : filters, filters, 3));
}

export const IMAGENET_SHAPES: Record<string, Geometry[]> = {
  AlexNet: [
    conv(227, 3, 96, 11, 4, 0),
    conv(27, 96, 256, 5, 1, 2, 2),
    conv(13, 256, 384, 3),
    conv(13, 384, 384, 3, 1, 1, 2),
    conv(13, 384, 256, 3, 1, 1, 2),
    ...dense(9216, 4096, 4096, 1000),
  ],
  GoogLeNet: [
    conv(224, 3, 64, 7, 2),
    conv(56, 64, 64, 1),
    conv(56, 64, 192, 3),
    ...INCEPTIONS.flatMap(inception),
    ...dense(1024, 1000),
  ],
  'ResNet-50': [
    conv(224, 3, 64, 7, 2),
    ...bottlenecks(56, 64, 64, 3, 1),
    ...bottlenecks(56, 256, 128, 4, 2),
    ...bottlenecks(28, 512, 256, 6, 2),
    ...bottlenecks(14, 1024, 512, 3, 2),
    ...dense(2048, 1000),
  ],
  VGG16: [
    ...stack(224, 3, 64, 2),
    ...stack(112, 64, 128, 2),
    ...stack(56, 128, 256, 3),
    ...stack(28, 256, 512, 3),
    ...stack(14, 512, 512, 3),
    ...dense(25088, 4096, 4096, 1000),
  ],
};
