// Progress on stderr: a bar on a terminal, and now and then a line anywhere else.
import { createRequire } from 'node:module';
import { printable } from '../base/printable.ts';
import type { Progress } from '../base/progress.ts';

const LOG_INTERVAL_MILLISECONDS = 5000;

/** cli-progress rounds the seconds apart from the minutes, which gives 5m60s. */
export function formatWait(seconds: number): string {
  if (!Number.isFinite(seconds)) return '';
  const whole = Math.round(seconds);
  if (whole >= 3600) return `${Math.floor(whole / 3600)}h${Math.floor((whole % 3600) / 60)}m`;
  return whole >= 60 ? `${Math.floor(whole / 60)}m${whole % 60}s` : `${whole}s`;
}

export const stderrProgress: Progress = {
  note(message) {
    process.stderr.write(`${process.stderr.isTTY ? '\r\x1b[K' : ''}${printable(message)}\n`);
  },

  start(label, total) {
    if (total === 0) return { update: () => {}, finish: () => {} };
    const { SingleBar, Presets }: typeof import('cli-progress') = createRequire(import.meta.url)(
      'cli-progress',
    );
    const format = '{label} {bar} {percentage}% {eta_formatted} {detail}';
    const options = {
      format,
      formatTime: formatWait,
      barsize: 20,
      etaBuffer: 100,
      clearOnComplete: true,
      noTTYOutput: true,
      notTTYSchedule: LOG_INTERVAL_MILLISECONDS,
    };
    const bar = new SingleBar(options, Presets.shades_classic);
    bar.start(total, 0, { label: printable(label), detail: '' });
    return { update: (done, detail = '') => bar.update(done, { detail }), finish: () => bar.stop() };
  },
};
