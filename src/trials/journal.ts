// Finished trials on disk, a line each. Every process appends to a file of its own and reads them all, so shards
// merge by sharing a folder or by being copied into one.

import { randomUUID } from 'node:crypto';
import { appendFileSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { asOwnFiles } from '../base/call.ts';
import { cachePath, fileError, readWhole, writeWhole } from '../base/files.ts';
import { blobName, nameOf } from './blobs.ts';
import type { Answer } from './kind.ts';

const ABANDONED_MILLISECONDS = 30 * 24 * 3600 * 1000;

interface Entry {
  trial: string;
  row: unknown;
  blobs: string[];
}

/** A line that a crash cut short is no entry. */
function entriesIn(path: string): Entry[] {
  const lines = Buffer.from(asOwnFiles(() => readWhole(path)))
    .toString()
    .split('\n');
  return lines.flatMap((line) => {
    try {
      const entry: Entry = JSON.parse(line);
      return entry.blobs.every((name) => blobName.safeParse(name).success) ? [entry] : [];
    } catch {
      return [];
    }
  });
}

export class Journal {
  private readonly folder: string;
  private readonly file: string;
  private readonly entries = new Map<string, Entry>();
  /** The trials in each file that no one has asked for. */
  private readonly unclaimed = new Map<string, Set<string>>();

  /** `campaign` is a digest of what all trials share. */
  constructor(root: string, campaign: string, writer = 'run') {
    this.folder = join(root, campaign);
    this.file = `${writer}-${randomUUID()}.jsonl`;
    this.write('', () => mkdirSync(this.folder, { recursive: true }));
    for (const file of this.files()) {
      const entries = entriesIn(join(this.folder, file));
      for (const entry of entries) this.entries.set(entry.trial, entry);
      this.unclaimed.set(file, new Set(entries.map((entry) => entry.trial)));
    }
  }

  recall(trial: string): Answer | undefined {
    const entry = this.entries.get(trial);
    if (!entry) return undefined;
    for (const trials of this.unclaimed.values()) trials.delete(trial);
    const blobs = new Map<string, Uint8Array>();
    for (const name of entry.blobs) {
      const content = this.readBlob(name);
      if (!content) return undefined;
      blobs.set(name, content);
    }
    return { row: entry.row, blobs };
  }

  record(trial: string, { row, blobs }: Answer): void {
    for (const [name, content] of blobs) {
      if (!this.readBlob(name)) writeWhole(join(this.folder, name), content);
    }
    const line = `${JSON.stringify({ trial, row, blobs: [...blobs.keys()] } satisfies Entry)}\n`;
    this.write(this.file, (path) => {
      mkdirSync(this.folder, { recursive: true });
      appendFileSync(path, line);
    });
  }

  /** Removes what this campaign wrote or used up. Shards stay, so that they can be merged again. */
  discard(): void {
    const spent = [...this.unclaimed].filter(
      ([file, trials]) => trials.size === 0 && file.startsWith('run-'),
    );
    for (const file of [this.file, ...spent.map(([name]) => name)])
      rmSync(join(this.folder, file), { force: true });
    if (this.files().length === 0) rmSync(this.folder, { recursive: true, force: true });
  }

  private files(): string[] {
    return existsSync(this.folder)
      ? readdirSync(this.folder)
          .filter((file) => file.endsWith('.jsonl'))
          .sort()
      : [];
  }

  private readBlob(name: string): Uint8Array | undefined {
    const path = join(this.folder, name);
    const content = existsSync(path) ? readFileSync(path) : undefined;
    return content && nameOf(content) === name ? content : undefined;
  }

  private write(file: string, action: (path: string) => void): void {
    const path = join(this.folder, file);
    try {
      action(path);
    } catch (error) {
      throw fileError('write', path, error);
    }
  }
}

export const temporaryJournals = (): string => cachePath('journals');

const completed: Journal[] = [];

function tidyUp(exitCode: number): void {
  // After a crash (1) or an error (2), the same command will want them again.
  if (exitCode === 1 || exitCode === 2) return;
  try {
    for (const journal of completed) journal.discard();
    for (const name of readdirSync(temporaryJournals())) {
      const path = join(temporaryJournals(), name);
      if (Date.now() - statSync(path).mtimeMs > ABANDONED_MILLISECONDS) rmSync(path, { recursive: true });
    }
  } catch {
    // Another process is tidying up too.
  }
}

/** Not before, since a command may be interrupted in a later campaign. */
export function discardAtExit(journal: Journal): void {
  if (completed.push(journal) === 1) process.once('exit', tidyUp);
}
