// Real numbers through a schedule: a step sees only what the buffers hold.
import type { MatrixLayer, Operand } from '../matrix.ts';
import { spansOf } from '../spans.ts';
import { Cut, LANES, PADDING } from './cut.ts';
import { type Plan, runTiles } from './schedules.ts';
import type { Observer } from './tile.ts';

/** What arrives of a row of codes. */
type Carry = (link: 'weights' | 'inputs', codes: Int32Array) => Int32Array;

export function zeroCode({ codebook }: Operand): number {
  return codebook ? codebook.indexOf(0) : 0;
}

function decoded({ codebook }: Operand, codes: Int32Array): Int32Array {
  return codebook ? codes.map((code) => codebook[code]) : codes;
}

function arithmetic(layer: MatrixLayer, cut: Cut, first: number, carry: Carry, sums: Float64Array): Observer {
  const { weights, input, samples } = layer;
  const [weightRows, inputRows]: Int32Array[][] = [[], []];
  const outputRows: Float64Array[] = [];
  const widths: number[] = [];
  return {
    loadWeights(slot, outputSet, set) {
      widths[slot] = cut.inputSets[set].length;
      weightRows[slot] = decoded(weights, carry('weights', cut.weightRow(weights.codes, outputSet, set)));
    },
    loadInputs(slot, sample, unit, set) {
      const codes = cut.inputRow(input.codes, zeroCode(input), (first + sample) % samples, unit, set);
      inputRows[slot] = decoded(input, carry('inputs', codes));
    },
    step(weightSlot, inputSlot, outputSlot) {
      if (inputSlot === PADDING) return;
      outputRows[outputSlot] ??= new Float64Array(LANES);
      const [inputs, outputs] = [inputRows[inputSlot], outputRows[outputSlot]];
      weightRows[weightSlot].forEach((weight, at) => {
        outputs[Math.floor(at / widths[weightSlot])] += weight * inputs[at % widths[weightSlot]];
      });
    },
    store(slot, sample, unit) {
      const row = outputRows[slot]?.slice(0, cut.outputSets[unit.outputSet].length) ?? [];
      if (first + sample < samples) sums.set(row, cut.outputStart(first + sample, unit));
      outputRows[slot]?.fill(0);
    },
  };
}

export function tileSums(layer: MatrixLayer, plan: Plan, carry: Carry = (_, codes) => codes): Float64Array {
  const cut = new Cut(layer.geometry, plan.pixelsPerRow);
  const sums = new Float64Array(layer.samples * layer.positions * layer.geometry.outChannels);
  for (const { start } of spansOf(layer.samples, plan.batch))
    runTiles(cut, plan, () => arithmetic(layer, cut, start, carry, sums));
  return sums;
}
