// Mishkin's codebook tiles behind links that code an index in time, scheduled as his simulator Tempura does.

import type { z } from 'zod';
import { mapping, oneOf, positive, whole } from '../base/schema.ts';
import type { Prices } from './energy.ts';
import type { MatrixLayer, Operand } from './matrix.ts';
import { trafficOf } from './memory.ts';
import {
  type Figures,
  isCost,
  type LayerCost,
  perSample,
  type Target,
  tooWide,
  type Unsupported,
} from './target.ts';
import { receive, transmit } from './temporal/code.ts';
import {
  breakEven,
  CODES,
  type Code,
  type Crossing,
  cheaperCode,
  linkEvents,
  millimetresTo,
  TEMPORAL_CODEC,
  WIRE,
} from './temporal/links.ts';
import { binaryToggles } from './temporal/toggles.ts';
import {
  capacitiesOf,
  chipEstimate,
  chipFigures,
  chipKeys,
  LARGEST_BATCH,
  operandsOf,
  PIPELINE_FILL,
  WIDEST_OPERAND,
} from './tiles/chip.ts';
import { Cut, LANES, runsFor } from './tiles/cut.ts';
import { GATE, tileEvents } from './tiles/datapath.ts';
import { type Plan, type Run, runTiles, SCHEDULES } from './tiles/schedules.ts';
import { tileSums } from './tiles/sums.ts';
import { type ByLink, byLink, LINKS } from './tiles/tile.ts';

const MOST_ENTRIES = 16;
const [INPUT_ROWS, OUTPUT_ROWS] = [32, 128];
/** Half or a quarter of the output buffer is kept for rows that wait to be sent. */
const ACTIVE_ROWS = [64, 96];

const options = mapping({
  ...chipKeys,
  batch: whole(1, LARGEST_BATCH).default(4),
  link: oneOf('link', [...CODES, 'auto']).default('temporal'),
  schedule: oneOf('schedule', [...SCHEDULES, 'auto']).default('auto'),
  banks: whole(1, 256).default(4),
  activationLinks: whole(1, 256).default(1),
  wireMm: positive.optional(),
});

type Options = z.output<typeof options>;

function fitsWindow({ codebook }: Operand): boolean {
  return codebook !== undefined && codebook.length <= MOST_ENTRIES;
}

function refusal(layer: MatrixLayer): Unsupported | undefined {
  if (fitsWindow(layer.weights)) return tooWide(layer, WIDEST_OPERAND);
  return { unsupported: `its weights have no codebook of at most ${MOST_ENTRIES} entries` };
}

function speedsOf(layer: MatrixLayer, given: Options, codes: ByLink<Code>): Plan['links'] {
  const operands = operandsOf(layer);
  return byLink((link) => ({
    window: codes[link] === 'temporal' ? 2 ** operands[link].codeBits : 1,
    width: link === 'weights' ? given.banks : given.activationLinks,
  }));
}

/** Before any toggle is counted. What has no small codebook, such as an image or the logits, crosses in binary. */
function wantedCodes(layer: MatrixLayer, { link: wanted }: Options): ByLink<Code> {
  const operands = operandsOf(layer);
  return byLink((link) => (wanted !== 'binary' && fitsWindow(operands[link]) ? 'temporal' : 'binary'));
}

/** The fastest of the schedules that the options allow. It follows from the layer's shape and formats alone. */
export function schedule(layer: MatrixLayer, given: Options): { plan: Plan; run: Run } {
  const { tiles, batch, banks } = given;
  const rows = { weights: 2 * banks, inputs: INPUT_ROWS, outputs: OUTPUT_ROWS };
  const hardware = { tiles, batch, rows, links: speedsOf(layer, given, wantedCodes(layer, given)) };
  const { outHeight, outWidth } = layer.geometry;
  // A sweep over more positions than the input buffer has rows would lose each row before its next tap.
  const sweeps = outHeight * outWidth > 1 ? [INPUT_ROWS] : ACTIVE_ROWS;
  const plans: Plan[] = [
    ...ACTIVE_ROWS.map((activeRows) => ({ ...hardware, schedule: 'moc' as const, activeRows })),
    ...sweeps.map((activeRows) => ({ ...hardware, schedule: 'mop' as const, activeRows })),
  ];
  return plans
    .filter((plan) => given.schedule === 'auto' || given.schedule === plan.schedule)
    .flatMap((plan) => [plan, ...runsFor(layer.geometry).map((pixelsPerRow) => ({ ...plan, pixelsPerRow }))])
    .map((plan) => ({ plan, run: runTiles(new Cut(layer.geometry, plan.pixelsPerRow), plan) }))
    .reduce((best, next) => (next.run.slowest.done < best.run.slowest.done ? next : best));
}

function linkFigures(link: string, code: Code, crossing: Crossing, given: Options, prices: Prices): Figures {
  const canBeTimed = 2 ** crossing.bits <= MOST_ENTRIES;
  return {
    [`${link}Code`]: code,
    [`${link}BinaryToggles`]: crossing.binaryToggles / given.batch,
    [`${link}TemporalToggles`]: canBeTimed ? crossing.symbols / given.batch : null,
    [`${link}BreakEvenMm`]: canBeTimed ? breakEven(crossing, prices) : null,
  };
}

function timeFigures({ slowest: { stalls, clock, done } }: Run, { batch }: Options): Figures {
  return {
    ...Object.fromEntries(LINKS.map((link) => [`${link}Stalls`, stalls[link] / batch])),
    drain: (done - clock) / batch,
  };
}

function costOf(layer: MatrixLayer, given: Options, prices: Prices): LayerCost {
  const { plan, run: planned } = schedule(layer, given);
  const [cut, operands, capacities] = [
    new Cut(layer.geometry, plan.pixelsPerRow),
    operandsOf(layer),
    capacitiesOf(given),
  ];
  const toggles = binaryToggles(layer, cut, plan);
  const crossings = byLink((link) => ({
    symbols: planned.counts[link],
    bits: operands[link].codeBits,
    binaryToggles: toggles[link],
    millimetres: given.wireMm ?? millimetresTo(capacities[link]),
  }));
  const [wanted, isFree] = [wantedCodes(layer, given), given.link === 'auto'];
  const codes = byLink((link) =>
    isFree && wanted[link] === 'temporal' ? cheaperCode(crossings[link], prices) : wanted[link],
  );
  // Faster links change the clock, and never the order.
  const run = isFree ? runTiles(cut, { ...plan, links: speedsOf(layer, given, codes) }) : planned;
  const events = tileEvents(layer, given, plan, run.counts);
  const figures = { ...chipFigures(layer, given, run), schedule: plan.schedule, ...timeFigures(run, given) };
  for (const link of LINKS) {
    Object.assign(events, linkEvents(link, codes[link], crossings[link]));
    Object.assign(figures, linkFigures(link, codes[link], crossings[link], given, prices));
  }
  const cycles = run.slowest.done + PIPELINE_FILL;
  const utilisation = (given.batch * layer.macs) / (cycles * given.tiles * LANES ** 2);
  return perSample({ cycles, utilisation, traffic: trafficOf(events), events, figures }, given.batch);
}

export const temporal: Target<Options> = {
  name: 'temporal',
  description: 'the codebook tiles behind links that send an index as one transition in time',
  nanometres: 45,
  options,
  constants: [GATE, WIRE, TEMPORAL_CODEC],
  estimate({ layers, prices }, given) {
    const outcomes = layers.map((layer) => refusal(layer) ?? costOf(layer, given, prices));
    const estimate = chipEstimate(layers, outcomes, given);
    const run = layers.filter((_, at) => isCost(outcomes[at]));
    const plain = run.filter(({ input, output }) => !fitsWindow(input) || !fitsWindow(output)).length;
    if (plain > 0 && given.link !== 'binary')
      estimate.notes.push(
        `In ${plain} of ${run.length} layers the input or the output has no small codebook, and crosses in binary.`,
      );
    return estimate;
  },
  sums(layer, given) {
    const [operands, codes] = [operandsOf(layer), wantedCodes(layer, given)];
    return tileSums(layer, schedule(layer, given).plan, (link, row) => {
      const bits = operands[link].codeBits;
      return codes[link] === 'temporal' ? receive(transmit(row, bits), bits) : row;
    });
  },
};
