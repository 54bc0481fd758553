// Hojabr et al., "TaxoNN: A Light-Weight Accelerator for Deep Neural Network Training" (2020): an element for each
// neuron, whose one multiplier also serves back-propagation.
import { z } from 'zod';
import { mapping, positive, whole } from '../base/schema.ts';
import type { Constant } from './energy.ts';
import type { MatrixLayer } from './matrix.ts';
import { isCost, type LayerCost, sumFigures, type Target, tooWide } from './target.ts';

const [FEWEST_BITS, MOST_BITS] = [13, 21];

/** Tables II and III: one element of each width, and one of the array that it extends, which cannot train. */
const ELEMENTS = {
  squareMicrons: [9000, 9900, 10600, 11200, 11700, 12100, 12900, 14300, 15500],
  baselineSquareMicrons: [8100, 9000, 9700, 10100, 10600, 11100, 11800, 13100, 14300],
  milliwatts: [4.04, 4.13, 4.15, 4.31, 4.49, 4.65, 4.7, 4.78, 4.84],
  baselineMilliwatts: [3.75, 3.88, 3.98, 4.1, 4.22, 4.31, 4.42, 4.48, 4.54],
};

const MILLIWATT_CYCLE: Constant = {
  name: 'taxonnMilliwattCycle',
  kind: 'chip',
  picojoules: null,
  unit: 'milliwatt for one cycle',
  nanometres: 45,
  source: 'Hojabr et al., "TaxoNN", 2020, give power but no clock; with taxonn.clock it is 1000 / MHz',
};

const NO_CLOCK = 'The paper gives power but no clock. Set taxonn.clock to get time and energy.';

const options = mapping({
  training: z.boolean().default(false),
  bits: whole(FEWEST_BITS, MOST_BITS).optional(),
  elements: whole(1).optional(),
  clock: positive.optional(),
});

type Options = z.output<typeof options>;

interface Timing {
  elements: number;
  forwardCycles: number;
  backwardCycles: number;
  updateCycles: number;
}

interface LayerRole {
  isFirst: boolean;
  isLast: boolean;
}

function timingOf(layer: MatrixLayer, given: Options, { isFirst, isLast }: LayerRole): Timing {
  const { positions, columns, geometry: g } = layer;
  // Each row of a filter has an element, and a dense neuron is a filter of one row.
  const wanted = g.outChannels * g.kernelHeight;
  const elements = Math.min(wanted, given.elements ?? wanted);
  const streamed = Math.ceil(wanted / elements) * positions * (columns / g.kernelHeight);
  const outputs = positions * g.outChannels;
  // Passing the gradient on takes the forward products again. Only a full dense array hides them.
  const isHidden = isFirst || (layer.step.op === 'dense' && elements === wanted);
  return {
    elements,
    forwardCycles: streamed + (layer.step.op === 'dense' ? outputs : 0),
    backwardCycles: Math.max(outputs, isHidden ? 0 : streamed) + (isLast ? outputs : 0),
    updateCycles: 2 * streamed,
  };
}

function bitsOf({ weights, input }: MatrixLayer, given: Options): number {
  return given.bits ?? Math.max(FEWEST_BITS, weights.bits, input.bits);
}

function costOf(layer: MatrixLayer, given: Options, place: LayerRole): LayerCost {
  const timing = timingOf(layer, given, place);
  const { elements, forwardCycles, backwardCycles, updateCycles } = timing;
  const cycles = forwardCycles + (given.training ? backwardCycles + updateCycles : 0);
  const width = bitsOf(layer, given) - FEWEST_BITS;
  const hardware = Object.entries(ELEMENTS).map(([name, row]) => [name, elements * row[width]]);
  const constant = { ...MILLIWATT_CYCLE, picojoules: given.clock ? 1000 / given.clock : null };
  // In training a weight is also multiplied for its gradient, and that by the learning rate.
  const products = layer.macs * (given.training ? 3 : 1);
  return {
    cycles,
    utilisation: products / (cycles * elements),
    traffic: { offChip: null, onChip: null },
    events: { elementCycles: { constant, count: cycles * elements, size: ELEMENTS.milliwatts[width] } },
    figures: { ...timing, ...Object.fromEntries(hardware) },
  };
}

export const taxonn: Target<Options> = {
  name: 'taxonn',
  description: 'an element for each neuron, which can also train in fixed point',
  nanometres: 45,
  options,
  constants: [MILLIWATT_CYCLE],
  estimate({ layers }, given) {
    const costs = layers.map((layer, at) => {
      const place = { isFirst: at === 0, isLast: at === layers.length - 1 };
      return tooWide(layer, given.bits ?? MOST_BITS) ?? costOf(layer, given, place);
    });
    const figures = sumFigures(costs);
    for (const [at, cost] of costs.entries())
      if (isCost(cost)) cost.figures = { bits: bitsOf(layers[at], given), ...cost.figures };
    return { layers: costs, figures, notes: given.clock ? [] : [NO_CLOCK] };
  },
};
