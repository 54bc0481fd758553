// LoadedSamples a population of chips on the trial runner.

import { placeLayers } from '../../backends/engine/fault-injection.ts';
import { accuracyOn } from '../../backends/network.ts';
import { checkCount, InputError } from '../../base/errors.ts';
import { upTo } from '../../base/lists.ts';
import type { PressFile } from '../../model/open.ts';
import { Blobs } from '../../trials/blobs.ts';
import { runTrials, type TrialOptions } from '../../trials/runner.ts';
import { subjectOf } from '../faults/trial.ts';
import { type Design, type DesignOptions, designsFor } from './designs.ts';
import type { ArrayDevice, GradingProblem } from './grader.ts';
import { type DesignYield, type Sales, salesOf, summarise } from './summary.ts';
import { LOWEST_BASE_YIELD, type YieldTrial, yieldTrials } from './trial.ts';

const USUAL = { trials: 200, baseYield: 0.3, memoryShare: 0.7, failureRate: 1000, years: 10 };
const MOST_CHIPS = 1e5;
/** For the estimate of R. */
const PAIRS = 100;

export interface PopulationOptions extends DesignOptions, TrialOptions {
  /** How many chips: 200 by default. */
  trials?: number;
  /** The share of plain arrays without any defect: 0.3 by default. */
  baseYield?: number;
  /** The share of a plain chip that is memory, which has no defects and is never copied: 0.7 by default. */
  memoryShare?: number;
  /** Of a plain array in use, in failures for 10^9 hours: 1,000 by default. */
  failureRate?: number;
  /** The length of the lifetime curve: 10 by default. */
  years?: number;
}

type Assumptions = Omit<typeof USUAL, 'trials'>;

export interface PopulationYield extends Assumptions {
  /** The first is that of the file. */
  designs: DesignYield[];
}

interface Plan {
  chips: number;
  assumptions: Assumptions;
  designs: Design[];
}

export function checkRange(flag: string, value: number, least: number, most: number): void {
  if (!(value >= least && value <= most))
    throw new InputError(`${flag} must be from ${least} to ${most}, not ${value}`);
}

/** An option that would be ignored might pass for one that was honoured. */
export function refusePopulation(options: PopulationOptions): void {
  const keys = [
    ...Object.keys(USUAL),
    'protections',
    'voter',
    'redis',
    'shard',
  ] as (keyof PopulationOptions)[];
  const given = keys
    .find((key) => options[key] !== undefined)
    ?.replace(/[A-Z]/, (letter) => `-${letter.toLowerCase()}`);
  if (given)
    throw new InputError(`--${given} is for sampled chips, but the device names the faults of one chip`);
}

export function planPopulation(file: PressFile, { array }: ArrayDevice, options: PopulationOptions): Plan {
  const { trials = USUAL.trials, baseYield = USUAL.baseYield, memoryShare = USUAL.memoryShare } = options;
  const { failureRate = USUAL.failureRate, years = USUAL.years } = options;
  checkCount('trials', trials);
  checkRange('--trials', trials, 1, MOST_CHIPS);
  checkRange('--base-yield', baseYield, LOWEST_BASE_YIELD, 1);
  checkRange('--memory-share', memoryShare, 0, 1);
  checkRange('--failure-rate', failureRate, 0, 1e9);
  checkRange('--years', years, 0.001, 1000);
  const designs = designsFor(placeLayers(file.graph), array.elements, options);
  return { chips: trials, assumptions: { baseYield, memoryShare, failureRate, years }, designs };
}

export async function gradePopulation(
  { file, device, maxDrop, ...samples }: GradingProblem,
  { chips, assumptions, designs }: Plan,
  options: TrialOptions & { seed: number },
): Promise<Sales & PopulationYield & { baselineAccuracy: number }> {
  const blobs = new Blobs();
  const [validation, test] = [samples.validation, samples.test].map((each) => subjectOf(file, each, blobs));
  const setting = {
    validation,
    test,
    device,
    designs,
    baseYield: assumptions.baseYield,
    maxDrop,
    seed: options.seed,
  };
  const pairs = designs.some(({ redundancy }) => redundancy === 'tmr') ? PAIRS : 0;
  const trials: YieldTrial[] = [
    ...upTo(chips).map((chip) => ({ chip })),
    ...upTo(pairs).map((pair) => ({ pair })),
  ];
  const rows = (await runTrials(yieldTrials, { setting, trials, blobs, label: 'chips' }, options)).map(
    ({ row }) => row,
  );

  const graded = rows.filter((row) => typeof row !== 'boolean');
  if (graded.length === 0) throw new InputError(`shard ${options.shard} has none of the ${chips} chips`);
  const population = { ...assumptions, settings: device.array, layers: placeLayers(file.graph), designs };
  const masked = rows.filter((row) => typeof row === 'boolean');
  return {
    ...salesOf(graded, samples.test.labels.length),
    baselineAccuracy: accuracyOn(file.network, samples.test),
    ...assumptions,
    designs: summarise(
      population,
      graded.map(({ grades }) => grades),
      masked,
    ),
  };
}
