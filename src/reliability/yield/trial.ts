// One trial: a sampled chip, graded under every design; or a pair of defects, tried under `tmr`.
import { z } from 'zod';
import { type PlacedLayer, placeLayers } from '../../backends/engine/fault-injection.ts';
import { type ArrayFault, arraySchema } from '../../device/array/settings.ts';
import { deviceSchema } from '../../device/device.ts';
import { setThreads } from '../../kernels/native.ts';
import { openPress } from '../../model/open.ts';
import type { Blobs } from '../../trials/blobs.ts';
import type { TrialKind } from '../../trials/kind.ts';
import { samplesOf, subjectSchema } from '../faults/trial.ts';
import { defectsOf, hardwareFor, rivalDefects } from '../grading/defects.ts';
import { designSchema, layersUnder } from './designs.ts';
import { meanDefects } from './formula.ts';
import { type ArrayDevice, type Grade, Grader, gradeSchema, type TestedChip } from './grader.ts';

export const LOWEST_BASE_YIELD = 0.0001;

const count = z.int().min(0);

const settingSchema = z.strictObject({
  validation: subjectSchema,
  test: subjectSchema,
  device: deviceSchema,
  designs: z.array(designSchema).min(1),
  baseYield: z.number().min(LOWEST_BASE_YIELD).max(1),
  maxDrop: z.number().min(0),
  seed: count,
});
const trialSchema = z.union([z.strictObject({ chip: count }), z.strictObject({ pair: count })]);
/** A grade for each design and, if the first sells it, its test score times the number of samples. */
const chipSchema = z.strictObject({ grades: z.array(gradeSchema).min(1), correct: z.number().optional() });
/** For a pair, whether it is masked. */
const rowSchema = z.union([chipSchema, z.boolean()]);

export type GradedChip = z.output<typeof chipSchema>;
type Setting = z.output<typeof settingSchema>;
export type YieldTrial = z.output<typeof trialSchema>;
type Row = z.output<typeof rowSchema>;

function withFaults(device: ArrayDevice, faults: ArrayFault[]): ArrayDevice {
  return { ...device, array: { ...device.array, faults } };
}

/** Two forms of one chip with the same key give the same outputs. A fault-free voter is the same in every build. */
function outcomeKey({ device, layers, findings }: TestedChip): string {
  const { faults } = device.array;
  const hasFaultyVoter = faults.some(({ site, pe }) => site === 'voter' && pe?.length);
  const doubtful = layers.map(({ id, schedule }) => {
    if (findings[id].doubtful.size === 0) return null;
    return [{ ...schedule?.redundancy, ...(!hasFaultyVoter && { voter: null }) }, [...findings[id].doubtful]];
  });
  const elements = new Set(findings.flatMap(({ doubtful }) => [...doubtful]));
  return JSON.stringify([doubtful, faults.filter(({ pe }) => pe?.some((element) => elements.has(element)))]);
}

class Fab {
  private readonly setting: Setting;
  private readonly device: ArrayDevice;
  private readonly layers: readonly PlacedLayer[];
  private readonly designs: (readonly PlacedLayer[])[];
  private readonly grader: Grader;

  constructor(setting: Setting, blobs: Blobs) {
    const file = openPress('the model', blobs.get(setting.validation.file));
    const { graph } = file;
    const [validation, test] = [setting.validation, setting.test].map((subject) =>
      samplesOf(subject, graph.input, blobs),
    );
    this.setting = setting;
    this.device = { ...setting.device, array: setting.device.array ?? arraySchema.parse({}) };
    this.layers = placeLayers(graph);
    this.designs = setting.designs.map((design) => layersUnder(design, this.layers));
    this.grader = new Grader({ file, device: this.device, maxDrop: setting.maxDrop, validation, test });
  }

  grades(number: number): GradedChip {
    const { grader, setting } = this;
    const device = { ...this.device, seed: (this.device.seed + number) % 2 ** 32 };
    const isDisturbed = grader.isDisturbed(device, this.layers);
    const chips = this.designs.map((layers) => {
      const faults = defectsOf(
        hardwareFor(device.array, layers),
        meanDefects(setting.baseYield),
        setting.seed,
        number,
      );
      return grader.examine(withFaults(device, faults), layers, isDisturbed);
    });
    const measured = new Map<string, Grade>();
    const grades = chips.map((chip) => {
      const key = outcomeKey(chip);
      const grade = grader.settle(chip) ?? measured.get(key) ?? grader.measure(grader.quickEngineOf(chip));
      measured.set(key, grade);
      return grade;
    });
    if (grades[0].class === 'rejected') return { grades };
    const isMeasured = grades[0].class === 'acceptable';
    return {
      grades,
      correct: isMeasured ? grader.test.correct(grader.quickEngineOf(chips[0])) : grader.test.usual,
    };
  }

  masks(pair: number): boolean {
    const { grader, device } = this;
    const layers = layersUnder({ redundancy: 'tmr' }, this.layers);
    const faults = rivalDefects(hardwareFor(device.array, layers), this.setting.seed, pair);
    const chip = grader.examine(
      withFaults({ seed: device.seed, array: device.array }, faults),
      layers,
      false,
    );
    return grader.settle(chip)?.exact ?? grader.validation.isExact(grader.quickEngineOf(chip));
  }
}

export const yieldTrials: TrialKind<Setting, YieldTrial, Row, Fab> = {
  name: 'yield',
  module: import.meta.url,
  setting: settingSchema,
  trial: trialSchema,
  row: rowSchema,

  load(setting, { blobs, threads }) {
    setThreads(threads);
    return new Fab(setting, blobs);
  },

  run: (fab, trial) => ('chip' in trial ? fab.grades(trial.chip) : fab.masks(trial.pair)),
};
