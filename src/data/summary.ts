// Says what was read, split by split, before any work is done on it.

import { createHash } from 'node:crypto';
import { recordData } from '../base/call.ts';
import { formatCount } from '../base/numbers.ts';
import { type Progress, silent } from '../base/progress.ts';
import { chunksOf, type DataSummary, type Samples, type SplitSummary } from '../base/samples.ts';
import { formatShape, sizeOf } from '../base/shape.ts';
import type { Input } from '../graph/graph.ts';
import { formatRange, type Range, rangeOf, rangeWarning } from './range.ts';
import type { Source } from './source.ts';
import type { Purpose } from './tasks/choose.ts';

type SplitName = keyof DataSummary['splits'];

const MOST_LISTED = 12;
/** Two splits are taken to overlap from this share on, beyond the repeats that each has within itself. */
const LEAST_OVERLAP = 0.02;

function listed(items: readonly string[]): string {
  const rest = items.length - MOST_LISTED;
  return items.slice(0, MOST_LISTED).join(', ') + (rest > 0 ? ` and ${formatCount(rest)} more` : '');
}

export function describeSamples({ shape, features, labelColumn }: DataSummary): string {
  const inputs = features ? `the features ${listed(features)}` : `samples of ${formatShape(shape)}`;
  return labelColumn === undefined ? inputs : `${inputs}; labels from ${labelColumn}`;
}

export function describeSplit({ samples, range, classes }: SplitSummary): string {
  const counts =
    classes && listed(classes.map(({ name, samples: count }) => `${name}: ${formatCount(count)}`));
  return `${formatCount(samples)} samples, values ${formatRange(range)}${counts ? `; ${counts}` : ''}`;
}

/** How many of the samples in `later` have the very values of one in `earlier`. */
function countShared(earlier: readonly string[], later: readonly string[]): number {
  const seen = new Set(earlier);
  return later.filter((sample) => seen.has(sample)).length;
}

/** A table of few values has equal rows by chance, as often between two halves of one split as between two splits. */
function overlap(one: readonly string[], other: readonly string[]): number {
  const [small, large] = one.length <= other.length ? [one, other] : [other, one];
  const half = Math.ceil(large.length / 2);
  const chance = countShared(large.slice(0, half), large.slice(half)) / half;
  const shared = countShared(large, small);
  const isChance = shared / small.length < LEAST_OVERLAP + 3 * chance || shared < Math.min(3, small.length);
  return isChance ? 0 : shared;
}

export class Summarizer {
  /** Keeps what the readers say, and passes it on. */
  readonly progress: Progress;
  private readonly notes: string[] = [];
  private readonly name: string;
  private readonly input?: Input;
  private readonly out: Progress;
  private readonly digests = new Map<SplitName, string[]>();
  private summary?: DataSummary;

  constructor(name: string, { progress = silent, input }: { progress?: Progress; input?: Input }) {
    this.name = name;
    this.input = input;
    this.out = progress;
    this.progress = {
      start: (label, total) => progress.start(label, total),
      note: (message) => {
        if (this.notes.includes(message)) return;
        this.notes.push(message);
        progress.note(message);
      },
    };
  }

  add(split: SplitName, samples: Samples, { shape, columns }: Source, { task, classes }: Purpose): void {
    if (!this.summary) {
      const metric = task.name === 'classify' ? undefined : { metric: task.metric };
      this.summary = { source: this.name, shape, ...metric, ...columns, splits: {}, notes: this.notes };
      recordData(this.summary);
      this.out.note(`${this.name}: ${describeSamples(this.summary)}`);
    }
    if ((this.summary.splits[split]?.samples ?? 0) >= samples.count) return;
    const [counts, digests] = [new Map<number, number>(), [] as string[]];
    const size = sizeOf(shape);
    let range: Range = [Infinity, -Infinity];
    for (const { values, labels } of chunksOf(samples)) {
      range = rangeOf(values, range);
      for (const label of labels) counts.set(label, (counts.get(label) ?? 0) + 1);
      if (split !== 'validation' && split !== 'test') continue;
      // As floats, since one copy of a sample may be saved in bytes and another not.
      const floats = new Float32Array(values);
      for (let at = 0; at < floats.length; at += size)
        digests.push(
          createHash('sha1')
            .update(floats.subarray(at, at + size))
            .digest('base64'),
        );
    }
    const byClass = [...counts]
      .sort(([a], [b]) => a - b)
      .map(([label, count]) => ({ name: classes.names?.[label] ?? String(label), samples: count }));
    const hasClasses = task.name === 'classify' || task.name === 'binary';
    const found = { samples: samples.count, range, ...(hasClasses && { classes: byClass }) };
    this.summary.splits[split] = found;
    this.out.note(`  ${split}: ${describeSplit(found)}`);
    const warning = this.input && rangeWarning(range, this.input);
    if (warning) this.progress.note(`Warning: ${this.name}: ${warning}`);
    this.digests.set(split, digests);
    this.checkIndependence(this.summary);
  }

  private checkIndependence(summary: DataSummary): void {
    const [validation, test] = [this.digests.get('validation'), this.digests.get('test')];
    if (!validation || !test) return;
    const shared = overlap(validation, test);
    summary.testIsIndependent = shared === 0;
    if (shared > 0)
      this.progress.note(
        `Warning: ${formatCount(shared)} samples are in both the validation and the test split. Choices are made on them, so the test figures are not independent.`,
      );
  }
}
