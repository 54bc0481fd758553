// Where a file stops computing what the trainer does.

import type { IntegerEngine } from '../../backends/engine/integer-engine.ts';
import type { Tap } from '../../backends/float/float-engine.ts';
import { FloatEngine } from '../../backends/float/float-engine.ts';
import { sumBy } from '../../base/lists.ts';
import { formatPercent } from '../../base/numbers.ts';
import type { LoadedSamples } from '../../base/samples.ts';
import { sliceSamples } from '../../base/samples.ts';
import { Goal } from '../../base/search/budget.ts';
import type { Model } from '../../train/constraints/model.ts';
import { activationTap, arithmeticOf, constrainedGraph } from '../../train/constraints/model.ts';
import type { Verdict } from './verdict.ts';

const MOST_POINTS = 1;
const SAMPLES = 32;
/** Errors grow from layer to layer, so the two part where the error first reaches this share of its largest. */
const PARTING = 0.25;

/** On validation data. */
export interface Divergence {
  trainerAccuracy: number;
  fileAccuracy: number;
  /** The first whose outputs differ markedly. */
  layer: string;
}

/** For each layer, the root mean square of the difference, as a share of that of the trainer's outputs. */
function layerErrors(model: Model, engine: IntegerEngine, { values }: LoadedSamples): number[] {
  const expected = new Map<string, number[]>();
  const constrain = activationTap(model, 'device');
  const tap: Tap = (name, outputs, firstSample) => {
    constrain(name, outputs, firstSample);
    expected.set(name, [...(expected.get(name) ?? []), ...outputs]);
  };
  new FloatEngine(constrainedGraph(model, 'device'), tap, arithmeticOf(model, 'device')).run(values);
  let snapshot = engine.begin(values);
  return engine.graph.layers.map(({ name, quantization }, index) => {
    snapshot = engine.advance(snapshot, index + 1);
    const [wanted = [], codes = []] = [expected.get(name), snapshot.activations.get(name)];
    const error = sumBy(
      wanted,
      (value, at) => (value - (quantization.codebook?.[codes[at]] ?? codes[at]) * quantization.scale) ** 2,
    );
    return Math.sqrt(error / (sumBy(wanted, (value) => value ** 2) || 1));
  });
}

/** Undefined unless the file falls more than a point below the trainer. */
export function divergenceOf(
  model: Model,
  { figures, engine }: Verdict,
  validation: LoadedSamples,
): Divergence | undefined {
  const trainerAccuracy = figures.trainerValidationAccuracy;
  const fileAccuracy = figures.deviceValidationAccuracy ?? figures.validationAccuracy;
  if (new Goal({ maxDrop: MOST_POINTS }, trainerAccuracy).shortfall({ accuracy: fileAccuracy }) === 0)
    return undefined;
  // A wrecked layer may be wrong by any factor, which says no more than that it is wholly wrong.
  const errors = layerErrors(model, engine, sliceSamples(validation, 0, SAMPLES)).map((error) =>
    Number.isNaN(error) ? 1 : Math.min(error, 1),
  );
  const first = errors.findIndex((error) => error >= PARTING * Math.max(...errors));
  return { trainerAccuracy, fileAccuracy, layer: engine.graph.layers[first].name };
}

export function describeDivergence(
  { trainerAccuracy, fileAccuracy, layer }: Divergence,
  onDevice: boolean,
): string {
  const [file, trainer] = [fileAccuracy, trainerAccuracy].map(formatPercent);
  return `Warning: on validation data the file scores ${file}${onDevice ? ' on the device' : ''}, and the trainer ${trainer}. They first part at layer "${layer}".`;
}
