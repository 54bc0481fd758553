// The one runner of independent trials: fault campaigns, yield runs, sweeps.

import { codeVersion } from '../base/code-version.ts';
import { usableCores } from '../base/cores.ts';
import { isWritable } from '../base/files.ts';
import { formatCount } from '../base/numbers.ts';
import { type Progress, silent } from '../base/progress.ts';
import { Blobs, keyOf } from './blobs.ts';
import { discardAtExit, Journal, temporaryJournals } from './journal.ts';
import { type Answer, asSent, type TrialKind, type Work } from './kind.ts';
import { runLocally } from './local.ts';
import { parseShard, type Shard } from './shard.ts';

export interface Campaign<Setting, Trial> {
  /** What all trials share. */
  setting: Setting;
  trials: readonly Trial[];
  /** Holds what the setting and the trials name, and receives what the rows name. */
  blobs?: Blobs;
  /** For the progress bar. */
  label?: string;
  /** Where trials that run in this process may keep files. */
  folder?: string;
}

/** Where and how trials run. No row depends on it. */
export interface TrialOptions {
  threads?: number;
  progress?: Progress;
  /** A URL such as redis://host:6379, at which workers take the trials. */
  redis?: string;
  /** As in `2/8`: only every eighth trial, from the second on. */
  shard?: string;
  /** A folder that keeps finished trials, or `true` for one in the user's cache until the process ends well. */
  journal?: string | true;
}

interface Finished<Trial, Result> {
  trial: Trial;
  row: Result;
  /** Present if the row comes from the journal. */
  recalled?: true;
}

function openJournal({ journal, progress }: TrialOptions, key: string, shard?: Shard): Journal | undefined {
  if (journal === undefined) return undefined;
  if (journal !== true) return new Journal(journal, key, shard?.name);
  if (shard || isWritable(temporaryJournals())) return new Journal(temporaryJournals(), key, shard?.name);
  progress?.note(
    `Cannot write to ${temporaryJournals()}; without --journal, an interrupted run starts again.`,
  );
  return undefined;
}

async function perform(work: Work, redis: string | undefined): Promise<void> {
  if (work.trials.length === 0) return;
  if (redis === undefined) return runLocally(work);
  return (await import('./submit.ts')).runQueued(work, redis);
}

/** Gives each trial with its row, in the campaign's order; with `shard`, only the trials of that shard. */
export async function runTrials<Setting, Trial, Result, Loaded>(
  kind: TrialKind<Setting, Trial, Result, Loaded>,
  { setting, trials: all, blobs = new Blobs(), label = kind.name, folder }: Campaign<Setting, Trial>,
  options: TrialOptions = {},
): Promise<Finished<Trial, Result>[]> {
  const { threads = usableCores(), progress = silent, redis } = options;
  const shard = parseShard(options.shard);
  const trials = all.filter((_, index) => !shard || index % shard.count === shard.index);
  const key = keyOf([codeVersion(), kind.name, asSent('setting', kind.setting, setting)]);
  const keys = trials.map((trial) => {
    const sent = asSent('trial', kind.trial, trial);
    return keyOf(kind.identify?.(sent) ?? sent);
  });
  const journal = openJournal(options, key, shard);

  const rows = new Map<string, Omit<Finished<Trial, Result>, 'trial'>>();
  const accept = (answer: Answer): Result => {
    for (const content of answer.blobs.values()) blobs.put(content);
    return asSent('row', kind.row, answer.row);
  };
  const waiting: Work['trials'][number][] = [];
  for (const [key, trial] of new Map(keys.map((key, index) => [key, trials[index]]))) {
    const answer = journal?.recall(key);
    if (answer && kind.row.safeParse(answer.row).success)
      rows.set(key, { row: accept(answer), recalled: true });
    else waiting.push({ key, trial });
  }
  const total = rows.size + waiting.length;
  if (rows.size > 0)
    progress.note(`${label}: ${formatCount(rows.size)} of ${formatCount(total)} are in the journal`);

  const task = (kind.long && redis === undefined ? silent : progress).start(label, waiting.length);
  const finish = (key: string, answer: Answer): void => {
    const row = accept(answer);
    if (!kind.isFailure?.(row)) journal?.record(key, answer);
    rows.set(key, { row });
    task.update(waiting.length - (total - rows.size));
  };
  try {
    await perform(
      { kind, key, setting, trials: waiting, context: { blobs, threads, progress, folder }, finish },
      redis,
    );
  } finally {
    task.finish();
  }
  if (shard)
    progress.note(
      `${label}: shard ${options.shard} is done; the same command without --shard merges the shards.`,
    );
  else if (journal && options.journal === true) discardAtExit(journal);
  return trials.map((trial, index) => ({ trial, ...(rows.get(keys[index]) as { row: Result }) }));
}
