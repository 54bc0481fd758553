import { InputError, withContext } from '../base/errors.ts';
import { randomStream } from '../base/random.ts';
import type { DataOptions } from './options.ts';
import type { Part, Source, Split } from './source.ts';
import { firstIndices, holdOut } from './stratify.ts';
import type { Purpose } from './tasks/choose.ts';

/** Some samples of a part, not yet read. */
export interface Selection {
  part: Part;
  /** The class numbers of the whole part. */
  labels: Int32Array;
  picks: Int32Array;
}

const HELD_OUT = {
  validation: { share: 0.1, most: 5000 },
  test: { share: 0.2, most: 10_000 },
};

/** Takes the splits that a source has, and draws the missing ones from its training data. */
export class Splits {
  readonly source: Source;
  readonly purpose: Purpose;
  /** One file or folder is one lot of samples, even if it is called "test". */
  readonly isUnsplit: boolean;
  private readonly name: string;
  private readonly options: DataOptions;
  private readonly opened = new Map<Split, Promise<Selection>>();

  constructor(name: string, source: Source, purpose: Purpose, options: DataOptions) {
    this.name = name;
    this.source = source;
    this.purpose = purpose;
    this.options = options;
    this.isUnsplit = source.parts.size === 1;
  }

  /** The first part: the training data, or all there is. */
  whole(): Promise<Selection> {
    return this.open([...this.source.parts.keys()][0]);
  }

  /** What the training and validation samples come from. */
  async pool(): Promise<Selection> {
    return this.isUnsplit ? this.divide(await this.whole(), 'test').kept : this.whole();
  }

  async select(split: Split): Promise<Selection> {
    const { parts } = this.source;
    if (parts.size === 3) return this.open(split);
    if (split !== 'test') {
      const { kept, held } = this.divide(await this.pool(), 'validation', this.options.validation);
      return split === 'train' ? kept : held;
    }
    // Beside training data alone, a "val" split is the one that others report on, so it serves as the test.
    return this.isUnsplit ? this.divide(await this.whole(), 'test').held : this.open([...parts.keys()][1]);
  }

  /** Lets go of the files that were read. */
  forget(): void {
    this.opened.clear();
  }

  private open(split: Split): Promise<Selection> {
    const selection = this.opened.get(split) ?? this.load(split);
    this.opened.set(split, selection);
    return selection;
  }

  private async load(split: Split): Promise<Selection> {
    const part = await (this.source.parts.get(split) as () => Promise<Part>)();
    const labels = Int32Array.from(part.labels, (label) => this.purpose.classes.numbers.get(label) ?? -1);
    if (labels.includes(-1))
      throw new InputError(
        `${part.origin} is damaged: ${this.name} has no label ${part.labels[labels.indexOf(-1)]}`,
      );
    return { part, labels, picks: firstIndices(labels.length) };
  }

  private divide(
    pool: Selection,
    split: keyof typeof HELD_OUT,
    amount?: number,
  ): { kept: Selection; held: Selection } {
    const total = pool.picks.length;
    const count = withContext(this.name, () => heldCount(split, total, amount));
    const { kept, held } = holdOut(pool.labels, pool.picks, count, randomStream(this.options.seed, split));
    return { kept: { ...pool, picks: kept }, held: { ...pool, picks: held } };
  }
}

function heldCount(split: keyof typeof HELD_OUT, total: number, amount?: number): number {
  if (amount !== undefined && !(amount > 0 && (amount < 1 || Number.isInteger(amount)))) {
    throw new InputError(`${split} must be a share between 0 and 1 or a count of samples, not ${amount}`);
  }
  const { share, most } = HELD_OUT[split];
  const wanted = amount === undefined ? Math.min(most, share * total) : amount < 1 ? amount * total : amount;
  const count = Math.max(1, Math.round(wanted));
  if (count >= total)
    throw new InputError(`holding out ${count} of ${total} samples for ${split} leaves none to train on`);
  return count;
}
