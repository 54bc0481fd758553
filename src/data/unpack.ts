import { existsSync, renameSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { fileError, writeWhole } from '../base/files.ts';
import type { Progress } from '../base/progress.ts';
import { findDataFile, obtainFile, type RemoteFile, writableDataFolder } from './download.ts';

/** The data folder `name`, unpacked if need be from a .tar.gz of one folder. It appears whole or not at all. */
export async function obtainFolder(name: string, archive: RemoteFile, progress?: Progress): Promise<string> {
  const found = findDataFile(name);
  if (found) return found;
  const files = await untar(gunzipSync(await obtainFile(archive, progress)));
  const folder = join(writableDataFolder(), name);
  const draft = `${folder}.${process.pid}.part`;
  try {
    for (const [file, bytes] of files) writeWhole(join(draft, file), bytes);
    renameSync(draft, folder);
  } catch (error) {
    rmSync(draft, { recursive: true, force: true });
    // Another run may have finished first.
    if (!existsSync(folder)) throw fileError('unpack into', folder, error);
  }
  return folder;
}

async function untar(tar: Uint8Array): Promise<Map<string, Uint8Array>> {
  const entries = (await import('tar-stream')).extract();
  const files = new Map<string, Uint8Array>();
  entries.end(tar);
  for await (const entry of entries) {
    const chunks: Uint8Array[] = [];
    for await (const chunk of entry) chunks.push(chunk as Uint8Array);
    if (entry.header.type === 'file') files.set(basename(entry.header.name), Buffer.concat(chunks));
  }
  return files;
}
