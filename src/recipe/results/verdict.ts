// A model's file, read back and measured: for each stage's row, and for the end of a run.

import { placeLayers } from '../../backends/engine/fault-injection.ts';
import type { IntegerEngine } from '../../backends/engine/integer-engine.ts';
import { accuracyOn, outputsOf } from '../../backends/network.ts';
import { sumBy } from '../../base/lists.ts';
import { significant } from '../../base/numbers.ts';
import type { Truth } from '../../base/samples.ts';
import { Goal } from '../../base/search/budget.ts';
import { Scorer } from '../../data/tasks/scorer.ts';
import { correctOf, scoreOf, taskOf } from '../../data/tasks/tasks.ts';
import { complaintAbout } from '../../device/device.ts';
import { Judge } from '../../judge/judge.ts';
import type { PressFile } from '../../model/open.ts';
import { openPress } from '../../model/open.ts';
import type { Packed, PackOptions } from '../../model/packing.ts';
import { settledDevice } from '../../train/constraints/fault-training.ts';
import type { Model } from '../../train/constraints/model.ts';
import { networkOf } from '../../train/constraints/model.ts';
import type { Outcome, StageRecord } from '../outcome.ts';
import type { Start } from '../start.ts';

/** Of the file in the engine. */
interface Figures {
  bytes: number;
  /** Without faults, on test data. */
  accuracy: number;
  validationAccuracy: number;
  /** On the recipe's whole device, where that can run the file. */
  deviceAccuracy?: number;
  deviceValidationAccuracy?: number;
  /** What the trainer makes of the same model, under the faults that it trains on. */
  trainerAccuracy: number;
  trainerValidationAccuracy: number;
}

export type StageResult = StageRecord & Figures;

export interface Verdict {
  figures: Figures;
  /** With the model's own layer names, which a device goes by and the file may have left out. */
  file: PressFile;
  /** The file on the device, or as it is without one. */
  engine: IntegerEngine;
  /** Why the device cannot run the file. */
  misfit?: string;
  /** What `engine` gives for the validation samples. */
  outputs: Float32Array;
  /** Test samples that the file gets right without faults. */
  correct: number;
  /** The share of test samples on which the file predicts what the trainer does, both without faults. */
  agreement: number;
}

function readBack({ graph, content }: Packed): PressFile {
  const file = openPress('the packed model', content);
  const layers = file.graph.layers.map((layer, at) => {
    const { name, inputs } = graph.layers[at];
    return { ...layer, name, inputs };
  });
  return { ...file, graph: { ...file.graph, layers } };
}

/** As the task match would score it. */
function agreementOf(outputs: Float32Array, targets: Float32Array, test: Truth): number {
  const { name } = taskOf(test);
  return scoreOf(outputs, {
    labels: test.labels,
    targets,
    task: name === 'match' ? test.task : `match/${name}`,
  });
}

export function verdictOn(model: Model, pack: PackOptions, start: Start): Verdict {
  const { calibration, test } = start;
  const { validation } = start.data;
  const judge = new Judge({ samples: validation, calibration, pack, device: start.device });
  const file = readBack(judge.pack(judge.lower(model)));
  const device = start.device && settledDevice(model, start.device);
  const misfit = device && complaintAbout(device, placeLayers(file.graph))?.problem;
  const engine = judge.engineFor(model, file.graph);
  const outputs = engine.run(validation.values);
  const judged = judge.scorer(outputs).baseline;

  const [predictions, expected] = [file.network, networkOf(model)].map((network) => outputsOf(network, test));
  const accuracy = scoreOf(predictions, test);
  const trainer = networkOf(model, 'device');
  const isFaulty = model.constraints.some(({ role }) => role === 'device');
  const figures = {
    bytes: file.content.length,
    accuracy,
    validationAccuracy: device ? accuracyOn(file.network, validation) : judged,
    ...(device && !misfit && { deviceAccuracy: accuracyOn(engine, test), deviceValidationAccuracy: judged }),
    trainerAccuracy: isFaulty ? accuracyOn(trainer, test) : scoreOf(expected, test),
    trainerValidationAccuracy: accuracyOn(trainer, validation),
  };
  return {
    figures,
    file,
    engine,
    misfit,
    outputs,
    correct: correctOf(test, accuracy),
    agreement: agreementOf(predictions, expected, test),
  };
}

/** Each budget has to hold for the final file. Later stages may lose what their own budgets allow on top. */
export function brokenPledge(
  outcomes: readonly Outcome[],
  { outputs, figures }: Verdict,
  truth: Truth,
): string | undefined {
  for (const [index, { pledge, record }] of outcomes.entries()) {
    if (!pledge) continue;
    const { minAccuracy, maxBytes } = pledge;
    const scorer = new Scorer(truth, pledge.baseline);
    const allowed = significant(
      sumBy(outcomes.slice(index), (later) => later.pledge?.maxDrop ?? 0),
      12,
    );
    const maxDrop = (pledge.maxDrop ?? minAccuracy) === undefined ? undefined : allowed;
    const score = minAccuracy === undefined ? scorer.score(outputs) : scorer.scoreAlone(outputs);
    const goal = new Goal({ maxDrop, maxCost: maxBytes }, minAccuracy ?? scorer.baseline);
    const missed = goal.missed(
      { ...score, cost: figures.bytes },
      `from stage ${index + 1} (${record.name}) on, the final file`,
    );
    if (missed) return missed;
  }
  return undefined;
}
