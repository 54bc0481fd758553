import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { onTestFinished } from 'vitest';

/** A folder that is removed when the running test ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'netpress-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A real data file from $NETPRESS_DATA. Where it is absent, the test is skipped with a message. */
export function realData(context, name) {
  const path = resolve(process.env.NETPRESS_DATA ?? 'datasets', name);
  context.skip(!existsSync(path), `${name} is not in $NETPRESS_DATA`);
  return path;
}
