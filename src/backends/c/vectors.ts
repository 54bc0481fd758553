// What the engine makes of an input, as the cells that the C must hold.
import { upTo } from '../../base/lists.ts';
import { draw, streamKey } from '../../base/random.ts';
import type { IntegerGraph } from '../../format/integer-graph.ts';
import { valueRange } from '../../program/tensor.ts';
import { IntegerEngine } from '../engine/integer-engine.ts';
import { codeType } from '../engine/workspace.ts';
import { cellOf } from './cells.ts';
import type { Plan } from './plan.ts';

/** The cells of every tensor, by its name. The input is random codes, which repeat after `period`. */
export function traceOf(
  graph: IntegerGraph,
  plan: Plan,
  seed: number,
  period = Infinity,
): Map<string, Int32Array> {
  const [engine, key, { name, size, quantization }] = [
    new IntegerEngine(graph),
    streamKey(seed, 'c input'),
    plan.input,
  ];
  const [low, high] = quantization.codebook
    ? [0, quantization.codebook.length - 1]
    : valueRange(quantization);
  const input = new (codeType(quantization))(size);
  input.set(upTo(size).map((at) => low + ((draw(key, at % period) >>> 8) % (high - low + 1))));
  let snapshot = engine.advance(
    { next: 0, samples: 1, firstSample: 0, activations: new Map([[name, input]]) },
    0,
  );
  return new Map(
    plan.program.tensors.map((tensor, place) => {
      snapshot = engine.advance(snapshot, place);
      const [codes = [], kept = []] = [snapshot.activations.get(tensor.name), plan.channels.get(tensor.name)];
      const cells = new Int32Array((tensor.size / tensor.shape[2]) * kept.length).map((_, at) =>
        cellOf(
          codes[Math.floor(at / kept.length) * tensor.shape[2] + kept[at % kept.length]],
          tensor.quantization,
        ),
      );
      return [tensor.name, cells];
    }),
  );
}
