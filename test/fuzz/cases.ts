// Runs one parser's cases in a process that main.ts watches. A case depends on the seed, the parser and its round.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../src/base/errors.ts';
import { activeKernels } from '../../src/kernels/dispatch.ts';
import { setThreads } from '../../src/kernels/native.ts';
import { dice } from '../kernels/reference.ts';
import { DATA_PARSERS } from './data.ts';
import { MODEL_PARSERS } from './models.ts';
import { SETTING_PARSERS } from './settings.ts';

const PARSERS = { ...MODEL_PARSERS, ...DATA_PARSERS, ...SETTING_PARSERS };
const MOST = { seconds: 5, bytes: 2 ** 30 };

/** Waits until it has left, so that the watcher knows which case never came back. */
const tell = (message) => new Promise((resolve) => process.send(message, resolve));

async function outcomeOf(attempt) {
  const began = process.cpuUsage();
  let outcome = { verdict: 'read' };
  try {
    await attempt();
  } catch (error) {
    if (!(error instanceof InputError)) return { finding: error.stack };
    outcome = { verdict: 'refused' };
  }
  const { user, system } = process.cpuUsage(began);
  const bytes = Math.max(process.memoryUsage().arrayBuffers, 1024 * process.resourceUsage().maxRSS);
  if (bytes > MOST.bytes) return { finding: `it took ${Math.round(bytes / 2 ** 20)} MiB`, isSpent: true };
  return user + system > 1e6 * MOST.seconds ? { finding: `it took ${(user + system) / 1e6} s` } : outcome;
}

async function runCases({ name, seed, first, end, folder }) {
  const seeds = await PARSERS[name].seeds();
  await tell({ isReady: true });
  mkdirSync(folder, { recursive: true });
  const save = (file, content) => {
    writeFileSync(join(folder, file), content);
    return join(folder, file);
  };
  for (let round = first; round < end; round++) {
    const roll = dice('fuzz', seed, name, round);
    const outcome = await outcomeOf(() => PARSERS[name].attempt(roll.pick(seeds), roll, save));
    await tell(outcome);
    if (outcome.isSpent) return;
  }
}

setThreads(1);
activeKernels();
process.on('message', runCases);
await tell({ parsers: Object.entries(PARSERS).map(([name, { share = 1 }]) => ({ name, share })) });
