// The connection to Redis. Messages name the server, and never the user or the password.
import { isIP } from 'node:net';
import { Redis, type RedisOptions } from 'ioredis';
import { InputError } from '../base/errors.ts';
import type { Progress } from '../base/progress.ts';

const CONNECT_MILLISECONDS = 5000;
const RETRY_MILLISECONDS = 250;

export interface Address {
  /** Safe to print. */
  shown: string;
  options: RedisOptions;
}

export function parseAddress(text: string): Address {
  try {
    const { protocol, host, hostname, port, pathname, search, hash, username, password } = new URL(text);
    // Anything left over may be the rest of a password that was not escaped.
    if (/^rediss?:$/.test(protocol) && hostname && /^\/?\d*$/.test(pathname) && !search && !hash) {
      const bare = hostname.replace(/^\[|\]$/g, '');
      const options = {
        host: bare,
        port: Number(port || 6379),
        db: Number(pathname.slice(1)),
        username: decodeURIComponent(username) || undefined,
        password: decodeURIComponent(password) || undefined,
        tls: protocol === 'rediss:' ? { servername: isIP(bare) ? undefined : bare } : undefined,
      };
      return { shown: `${protocol}//${host}${pathname}`, options };
    }
  } catch {
    // The parser's own error would repeat the password.
  }
  throw new InputError(
    'the Redis URL must read redis://[[user]:password@]host[:port][/database], or rediss:// for TLS; in a password, write / ? # % as %2F %3F %23 %25',
  );
}

function causeOf(error: NodeJS.ErrnoException): string {
  if (error.code === 'ECONNREFUSED') return 'nothing is listening there';
  if (error.code === 'ENOTFOUND' || error.code === 'EAI_AGAIN') return 'there is no such host';
  if (error.message.startsWith('NOAUTH')) return 'it wants a password, as in redis://:password@host';
  if (error.message.startsWith('WRONGPASS')) return 'the user or the password is wrong';
  if (error.name === 'ParserError') return 'what answers there is not Redis';
  return error.message.split('\n')[0];
}

/** Turns what the server refuses, as when it is out of memory, into a message for the user. */
export function explained(error: unknown, { shown }: Address): unknown {
  const refused = error instanceof Error && error.name === 'ReplyError';
  return refused ? new InputError(`Redis at ${shown} refuses: ${causeOf(error)}`) : error;
}

/** Fails within seconds at first. Once connected, commands wait for a server that has gone to come back. */
export async function connect({ shown, options }: Address, progress?: Progress): Promise<Redis> {
  const redis = new Redis({
    ...options,
    maxRetriesPerRequest: null,
    retryStrategy: () => RETRY_MILLISECONDS,
    disconnectTimeout: 100,
  });
  let timer: NodeJS.Timeout | undefined;
  try {
    await new Promise((resolve, reject) => {
      redis.once('ready', resolve).on('error', reject);
      const silence = `it does not answer (write ${options.tls ? 'redis:// if it has no' : 'rediss:// if it has'} TLS)`;
      timer = setTimeout(reject, CONNECT_MILLISECONDS, new Error(silence));
    });
    await redis.ping();
  } catch (error) {
    redis.disconnect();
    throw new InputError(`cannot reach Redis at ${shown}: ${causeOf(error as Error)}`);
  } finally {
    clearTimeout(timer);
  }
  const watch = (): void => {
    redis.once('reconnecting', () => {
      progress?.note(`Lost Redis at ${shown}; waiting for it to come back.`);
      redis.once('ready', () => progress?.note('Redis is back.')).once('ready', watch);
    });
  };
  watch();
  return redis;
}
