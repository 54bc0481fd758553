import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished } from 'vitest';
import { freePort } from '../../bench/free-port.ts';
import { silent } from '../../src/base/progress.ts';
import { scratchFolder } from '../support.ts';
import { expectedSum } from './kinds.ts';

/** The lines of a log that start with a word, as numbers: process, thread, and threads or factor. */
export function logged(log, word) {
  const lines = existsSync(log) ? readFileSync(log, 'utf8').split('\n') : [];
  return lines.filter((line) => line.startsWith(word)).map((line) => line.split(' ').slice(1).map(Number));
}

export function expectRows(finished, { trials, blobs }) {
  expect(finished.map(({ trial }) => trial)).toEqual(trials);
  for (const { trial, row } of finished) {
    expect(row.sum).toBe(expectedSum(trial.factor));
    expect(new Float32Array(blobs.get(row.scaled).buffer)[2]).toBe(
      3 * trial.factor + (trial.extra ? 100 : 0),
    );
  }
}

export async function until(condition) {
  while (!(await condition())) await setTimeout(25);
}

export function notebook() {
  const notes = [];
  return { notes, progress: { ...silent, note: (message) => notes.push(message) } };
}

/** Starts a process, which ends with the test at the latest. */
function launch(command, words, env = {}) {
  const child = spawn(command, words, {
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const ended = once(child, 'exit');
  const kill = (signal = 'SIGKILL') => {
    child.kill(signal);
    return ended;
  };
  onTestFinished(() => kill());
  return { pid: child.pid, stdout: child.stdout, ended, kill };
}

export function launchChild(orders, env) {
  const script = fileURLToPath(new URL('child.ts', import.meta.url));
  return launch(process.execPath, ['--import', 'tsx', script, JSON.stringify(orders)], env);
}

/** A Redis of the test's own on loopback, which saves nothing. Where there is none, the test is skipped. */
export async function startRedis(context, flags = []) {
  context.skip(Boolean(spawnSync('redis-server', ['--version']).error), 'redis-server is not installed');
  const port = await freePort();
  const words = ['--port', port, '--bind', '127.0.0.1', '--save', '', '--dir', scratchFolder(), ...flags];
  const boot = async () => {
    const server = launch('redis-server', words.map(String));
    let output = '';
    await new Promise((resolve, reject) => {
      server.stdout.on('data', (text) => {
        output += text;
        if (output.includes('Ready to accept')) resolve();
      });
      server.ended.then(() => reject(new Error(output)));
    });
    return server;
  };
  let server = await boot();
  const restart = async () => {
    await server.kill();
    await setTimeout(300);
    server = await boot();
  };
  return { port, url: `redis://127.0.0.1:${port}`, restart, stop: () => server.kill() };
}

/** Runs a worker in this process until the test ends, or until the function that it gives is called. */
export function inBackground(start) {
  const stopping = new AbortController();
  const running = start(stopping.signal);
  const stop = () => {
    stopping.abort();
    return running;
  };
  onTestFinished(stop);
  return stop;
}
