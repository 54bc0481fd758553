// What a submitter and its workers keep in Redis. All of it can be lost: the submitter then sends it again.

import type { Redis } from 'ioredis';
import { z } from 'zod';
import { codeVersion } from '../base/code-version.ts';
import { blobName, nameOf } from './blobs.ts';

/** Other versions could give other rows, so they never meet. The braces keep the keys in one slot. */
export const PREFIX = `{netpress-${codeVersion()}}`;

/** Set for as long as a worker lives. */
export const WORKER_KEY = `${PREFIX}:worker`;

export const SECONDS = {
  /** Of a sign of life. */
  worker: 3,
  /** Workers drop the jobs of a submitter that has been gone for this long. */
  campaign: 60,
  /** Of blobs and of answers that nobody has fetched. */
  kept: 24 * 3600,
  /** Of a finished campaign's blobs, which the next campaign often needs. */
  afterwards: 600,
};

export const queueName = (long = false): string => (long ? 'long-trials' : 'trials');
export const campaignKey = (key: string): string => `${PREFIX}:campaign:${key}`;
export const blobKey = (name: string): string => `${PREFIX}:blob:${name}`;

const blobs = z.array(blobName);

export const campaignSchema = z.strictObject({ kind: z.string(), setting: z.unknown(), blobs });
export const jobSchema = z.strictObject({
  campaign: z.string().regex(/^[\da-f]{32}$/),
  trial: z.unknown(),
  blobs,
});
export const verdictSchema = z.union([
  z.strictObject({ row: z.unknown(), blobs }),
  z.strictObject({ problem: z.string() }),
  /** The campaign or a blob was not there. */
  z.strictObject({ dropped: z.literal(true) }),
]);

export type JobData = z.output<typeof jobSchema>;
export type Verdict = z.output<typeof verdictSchema>;

/** Far below the 512 MB that a value may have, and quick enough not to hold up other commands. */
const CHUNK_BYTES = 2 ** 22;

/** Sends a blob unless it is there already, and keeps it from expiring. */
export async function upload(redis: Redis, name: string, content: Uint8Array): Promise<void> {
  const key = blobKey(name);
  const [, complete] = await Promise.all([redis.expire(key, SECONDS.kept), redis.hexists(key, 'chunks')]);
  if (complete) return;
  const put = (field: string | number, value: Buffer | number): Promise<unknown> =>
    Promise.all([redis.hset(key, field, value), redis.expire(key, SECONDS.kept)]);
  const bytes = Buffer.from(content.buffer, content.byteOffset, content.length);
  const chunks = Math.ceil(bytes.length / CHUNK_BYTES);
  for (let chunk = 0; chunk < chunks; chunk++)
    await put(chunk, bytes.subarray(chunk * CHUNK_BYTES, (chunk + 1) * CHUNK_BYTES));
  await put('chunks', chunks);
}

/** Nothing if the blob is absent or damaged. A damaged one is removed, so that it is sent again. */
export async function download(redis: Redis, name: string): Promise<Uint8Array | undefined> {
  const key = blobKey(name);
  const chunks = await redis.hget(key, 'chunks');
  if (chunks === null) return undefined;
  const parts: Buffer[] = [];
  while (parts.length < Number(chunks)) {
    const part = await redis.hgetBuffer(key, String(parts.length));
    if (!part) break;
    parts.push(part);
  }
  const content = new Uint8Array(Buffer.concat(parts));
  if (nameOf(content) === name) return content;
  await redis.del(key);
  return undefined;
}
