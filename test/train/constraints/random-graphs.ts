// Seeded graphs of every operation, with many dead rows and columns.

import { sameShape } from '../../../src/base/shape.ts';
import { GraphBuilder } from '../../../src/graph/builder.ts';
import { Shapes } from '../../../src/graph/shapes.ts';

function divisors(count) {
  return Array.from({ length: count }, (_, index) => index + 1).filter((part) => count % part === 0);
}

function growers(net, { between, pick, random }) {
  const shapeOf = (name) => net.shapeAt({ from: [name] });
  const names = () => ['input', ...net.graph.nodes.map(({ name }) => name)];
  const window = () => {
    const fits = Math.min(...net.shapeAt().slice(0, 2)) > 2;
    return pick([{ kernel: 1 }, { kernel: 3, padding: 1 }, { kernel: fits ? 2 : 1 }]);
  };
  const conv = (filters, groups = 1, options = window()) => {
    net.conv({ filters, groups, bias: random() < 0.6, ...options });
    if (random() < 0.5) net.batchNorm();
    return random() < 0.6 ? net.relu() : net.latest;
  };
  const channels = () => net.shapeAt()[2];
  const join = (op, fits) => {
    const partners = names().filter((name) => fits(shapeOf(name), net.shapeAt()));
    net.add({ op }, { from: [net.latest, pick(partners)] });
  };
  return [
    () => conv(between(2, 8)),
    () => conv(between(2, 8)),
    () => conv(channels() * between(1, 2), channels()),
    () => {
      const groups = pick(divisors(channels()).slice(0, 3));
      conv(groups * between(1, 3), groups);
    },
    () => {
      const from = [net.latest, conv(channels(), 1, { kernel: pick([1, 3]), padding: 'same' })];
      net.add({ op: pick(['add', 'multiply']) }, { from });
    },
    () => {
      const image = net.latest;
      net.globalPool('averagePool');
      net.dense(channels());
      net.add({ op: pick(['add', 'multiply']) }, { from: [image, net.add({ op: 'sigmoid' })] });
    },
    () => join(pick(['add', 'multiply']), sameShape),
    () => join('concat', (a, b) => sameShape(a.slice(0, 2), b.slice(0, 2))),
    () => net.add({ op: 'concat' }, { from: [net.latest, net.latest] }),
    () => net.pool(pick(['maxPool', 'averagePool']), { ...window(), stride: 1, countPads: random() < 0.5 }),
    () => net.add({ op: 'pad', pads: [0, 1, 0, 0] }),
    () => net.add({ op: 'select', axis: 2, indices: [0, 1, 2].map(() => between(0, channels() - 1)) }),
    () => net.batchNorm(),
    () => net.add(pick([{ op: 'tanh' }, { op: 'dropout', rate: 0.5 }, { op: 'softmax', log: false }])),
    () => {
      const [height, width, depth] = net.shapeAt();
      net.add({
        op: 'reshape',
        shape: pick([
          [1, height, width * depth],
          [height, width * depth, 1],
        ]),
      });
    },
  ];
}

export function randomGraph(dice) {
  const { between, pick, floats } = dice;
  const input = { shape: [4, 4, 2], scale: 1, mean: [0], std: [1], channelsFirst: false };
  const net = new GraphBuilder(input, between(0, 1e6));
  const steps = growers(net, dice);
  steps[0]();
  for (let count = between(2, 7); count > 0; count--) (net.shapeAt()[2] > 24 ? steps[0] : pick(steps))();
  net.flatten();
  net.dense(6);
  net.relu();
  net.dense(3);
  for (const { tensors } of net.graph.nodes) {
    for (const role of ['weights', 'bias', 'beta', 'mean', 'gamma'])
      tensors[role]?.set(floats(tensors[role].length));
  }
  return net.graph;
}

/** For each layer with weights, a mask without some rows, some input channels and some single weights. */
export function randomMasks(graph, { random }) {
  const shapes = new Shapes(graph.input.shape, graph.nodes);
  const flags = (length, share) => Array.from({ length }, () => random() < share);
  return graph.nodes
    .filter(({ tensors }) => tensors.weights)
    .map((node) => {
      const rows = flags(shapes.of(node.name)[2], node === graph.nodes.at(-1) ? 1 : 0.75);
      const source = graph.nodes.find(({ name }) => name === node.inputs[0]);
      const read = shapes.of(source?.op === 'reshape' ? source.inputs[0] : node.inputs[0])[2];
      const columns = flags(read, 0.75);
      const rowLength = node.tensors.weights.length / rows.length;
      const kept = node.tensors.weights.map((_, at) =>
        Number(rows[Math.floor(at / rowLength)] && columns[at % read] && random() < 0.9),
      );
      return [node.name, kept];
    });
}
