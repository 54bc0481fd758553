// What one call of a command has read and means to write, so that no output replaces an input or another output.

import { AsyncLocalStorage } from 'node:async_hooks';
import { readlinkSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { demand } from './errors.ts';
import type { DataSummary } from './samples.ts';

interface Call {
  /** By a file's identity, the path that it was read under. */
  inputs: Map<string, string>;
  outputs: Map<string, { path: string; role: string }>;
  rewritable: Set<string>;
  data?: DataSummary;
}

const calls = new AsyncLocalStorage<Call | undefined>();
const MOST_LINKS = 40;

/** Runs a command. Its result gains `data`, if it has read any. */
export async function asOneCall<Result extends object>(
  command: () => Promise<Result>,
): Promise<Result & { data?: DataSummary }> {
  const call: Call = { inputs: new Map(), outputs: new Map(), rewritable: new Set() };
  const result = await calls.run(call, command);
  return call.data ? { ...result, data: call.data } : result;
}

/** For files that a command keeps for itself, and so both reads and writes. */
export function asOwnFiles<T>(action: () => T): T {
  return calls.run(undefined, action);
}

export function recordData(summary: DataSummary): void {
  const call = calls.getStore();
  if (call) call.data ??= summary;
}

export function dataRead(): DataSummary | undefined {
  return calls.getStore()?.data;
}

function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

/** With every link followed, also where the file or its folders do not exist yet. */
export function canonicalPath(path: string, links = 0): string {
  const real = attempt(() => realpathSync.native(path));
  if (real || dirname(path) === path) return real ?? resolve(path);
  const folder = canonicalPath(dirname(path), links);
  const target = links < MOST_LINKS && attempt(() => readlinkSync(path));
  return target ? canonicalPath(resolve(folder, target), links + 1) : join(folder, basename(path));
}

/** The same for every name of a file. A pipe or a terminal has none, since writing to it destroys nothing. */
function identityOf(path: string): string | undefined {
  const found = attempt(() => statSync(path, { bigint: true }));
  // The time tells a new file from a deleted one whose number it got.
  if (found) return found.isFile() ? `${found.dev}:${found.ino}:${found.mtimeNs}` : undefined;
  return process.platform === 'linux' ? canonicalPath(path) : canonicalPath(path).toLowerCase();
}

function refuseClash({ inputs, rewritable }: Call, identity: string, output: string): void {
  const input = inputs.get(identity);
  demand(
    input === undefined || rewritable.has(identity),
    `cannot write ${output}: it is ${input === output ? '' : `${input}, `}one of this command's inputs; write somewhere else`,
  );
}

export function recordInput(path: string): void {
  const call = calls.getStore();
  const identity = call && identityOf(path);
  if (!identity) return;
  call.inputs.set(identity, path);
  const output = call.outputs.get(identity);
  if (output) refuseClash(call, identity, output.path);
}

/** With a `role`, such as "the report", the path is kept for it: reading it later, or another role, is refused too. */
export function recordOutput(path: string, role?: string): void {
  const call = calls.getStore();
  const identity = call && identityOf(path);
  if (!identity) return;
  refuseClash(call, identity, path);
  if (!role) return;
  const rival = call.outputs.get(identity)?.role ?? role;
  demand(rival === role, `cannot write both ${rival} and ${role} to ${path}`);
  call.outputs.set(identity, { path, role });
}

/** Lets this one output replace this one input, if they are the same file. */
export function allowRewrite(input: string, output: string): void {
  const identity = identityOf(input);
  if (identity && identity === identityOf(output)) calls.getStore()?.rewritable.add(identity);
}
