// Grades chips: by the self-test and range analysis where those settle it, and else by accuracy on validation data.
import { z } from 'zod';
import {
  engineOnDevice,
  type FaultyEngine,
  type PlacedLayer,
} from '../../backends/engine/fault-injection.ts';
import { IntegerEngine } from '../../backends/engine/integer-engine.ts';
import type { LoadedSamples } from '../../base/samples.ts';
import { Goal } from '../../base/search/budget.ts';
import type { PartlyRun } from '../../device/array/array.ts';
import type { ArraySettings } from '../../device/array/settings.ts';
import { combine, type Device, effectsOf } from '../../device/device.ts';
import type { PressFile } from '../../model/open.ts';
import { biasCorrection, type Findings, Inspector } from '../grading/inspection.ts';
import { type DamagedVoter, repairVoters } from '../grading/repair.ts';
import { Examination } from './examination.ts';

export const CLASSES = ['faultFree', 'compensable', 'acceptable', 'rejected'] as const;
export type ChipClass = (typeof CLASSES)[number];

/** `exact` if every output on the validation data is that of a fault-free chip. */
export const gradeSchema = z.strictObject({ class: z.enum(CLASSES), exact: z.boolean() });
export type Grade = z.output<typeof gradeSchema>;

export type ArrayDevice = Device & { array: ArraySettings };

export interface GradingProblem {
  file: PressFile;
  device: ArrayDevice;
  maxDrop: number;
  validation: LoadedSamples;
  test: LoadedSamples;
}

/** A chip that has been tested and, where it can be, mended. */
export interface TestedChip {
  device: ArrayDevice;
  layers: readonly PlacedLayer[];
  /** Whether some part of the device other than the array gets anything wrong. */
  isDisturbed: boolean;
  /** By the layer's `id`. */
  findings: Findings[];
  voters: DamagedVoter[];
}

export class Grader {
  readonly inspector: Inspector;
  readonly validation: Examination;
  readonly test: Examination;
  private readonly plain: IntegerEngine;
  private readonly goal: Goal;

  constructor({ file, device, maxDrop, validation, test }: GradingProblem) {
    this.inspector = new Inspector(device.array.tile);
    this.plain = new IntegerEngine(file.graph);
    this.validation = new Examination(this.plain, validation);
    this.test = new Examination(this.plain, test);
    this.goal = new Goal({ maxDrop }, this.validation.baseline);
  }

  isDisturbed(device: ArrayDevice, layers: readonly PlacedLayer[]): boolean {
    const others = { ...device, array: undefined };
    const { firstFaulty } = engineOnDevice(this.plain, layers, (layer) => effectsOf(others, layer));
    return firstFaulty < this.plain.graph.layers.length;
  }

  examine(device: ArrayDevice, layers: readonly PlacedLayer[], isDisturbed: boolean): TestedChip {
    const { settings: array, voters } = repairVoters(device.array, layers);
    const findings = layers.map((layer) => this.inspector.inspect(array, layer, device.seed, !isDisturbed));
    return { device: { ...device, array }, layers, isDisturbed, findings, voters };
  }

  /** With all of its faults, and its bias corrections. */
  engineOf({ device, layers, findings }: TestedChip): FaultyEngine {
    return engineOnDevice(this.plain, layers, (layer) =>
      combine(effectsOf(device, layer), biasCorrection(findings[layer.id].offsets)),
    );
  }

  /** The same outputs, sooner: it leaves out the rows that are known to come out right. */
  quickEngineOf({ device, layers, findings }: TestedChip): FaultyEngine {
    return engineOnDevice(this.plain, layers, (layer) => {
      const { bounds, offsets } = findings[layer.id];
      const array: PartlyRun = { ...device.array, onlyRows: [...bounds.keys()] };
      const needed = new Map([...offsets].filter(([row]) => bounds.has(row)));
      return combine(effectsOf({ ...device, array }, layer), biasCorrection(needed));
    });
  }

  /** The grade of a chip that gives a fault-free one's bits on every input, as far as the analysis can show. */
  settle({ device, isDisturbed, findings }: TestedChip): Grade | undefined {
    if (isDisturbed || findings.some(({ bounds }) => bounds.size > 0)) return undefined;
    return { class: device.array.faults.length === 0 ? 'faultFree' : 'compensable', exact: true };
  }

  /** On validation data alone. */
  measure(engine: FaultyEngine): Grade {
    const { exact, passes } = this.validation.judge(engine, this.goal);
    return { class: passes ? 'acceptable' : 'rejected', exact };
  }
}
