// Worker threads that run trials, each loading a campaign when it first meets it.
import { createRequire } from 'node:module';
import { extname } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Piscina } from 'piscina';
import { InputError } from '../base/errors.ts';
import type { Blobs } from './blobs.ts';
import type { Answer, Work } from './kind.ts';
import type { Reply, Request } from './thread.ts';

const EXTENSION = extname(new URL(import.meta.url).pathname);
/** A thread that has nothing to do gives its memory back. */
const IDLE_MILLISECONDS = 300_000;

/** Run from its source, as in tests, a thread needs a loader for TypeScript. */
function loaderFlags(): string[] {
  if (EXTENSION !== '.ts') return [];
  const tsx = pathToFileURL(createRequire(import.meta.url).resolve('tsx/package.json'));
  return [
    '--import',
    `data:text/javascript,import { register } from '${new URL('dist/esm/api/index.mjs', tsx)}'; register();`,
  ];
}

export class Pool {
  private readonly piscina: Piscina<Request, Reply>;
  private readonly kernelThreads: number;

  /** Threads start when they are needed. */
  constructor(size: number, kernelThreads = 1) {
    this.kernelThreads = kernelThreads;
    this.piscina = new Piscina({
      filename: new URL(`thread${EXTENSION}`, import.meta.url).href,
      execArgv: loaderFlags(),
      minThreads: 0,
      maxThreads: size,
      idleTimeout: IDLE_MILLISECONDS,
    });
  }

  async run(
    { kind, key, setting }: Pick<Work, 'kind' | 'key' | 'setting'>,
    trial: unknown,
    blobs: Blobs,
  ): Promise<Answer> {
    const request = { campaign: key, trial, blobs: blobs.namedIn(trial) };
    let reply = await this.piscina.run(request);
    while (reply === 'not loaded') {
      const { module, name } = kind;
      const loading = { module, name, setting, blobs: blobs.namedIn(setting), threads: this.kernelThreads };
      reply = await this.piscina.run({ ...request, loading });
    }
    if ('problem' in reply) throw new InputError(reply.problem);
    return reply;
  }

  close(): Promise<void> {
    return this.piscina.destroy();
  }
}
