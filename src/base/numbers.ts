/** Reads `0.9`, `1e-3` or `90%`, as recipes and flags may give a number. */
export function parseNumber(text: string): number | undefined {
  const [, digits, exponent, percent] =
    /^\s*([-+]?(?:\d+\.?\d*|\.\d+))(?:e([-+]?\d+))?\s*(%?)\s*$/i.exec(text) ?? [];
  // Moving the exponent makes 97.5% the very number that 0.975 is, which a division need not.
  return digits ? Number(`${digits}e${Number(exponent ?? 0) - (percent ? 2 : 0)}`) : undefined;
}

export function formatPercent(share: number): string {
  return `${(100 * share).toFixed(2)}%`;
}

export function formatCount(count: number): string {
  return String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ',');
}

/** `correct` is NaN for a score that counts no right answers. */
export function formatCorrect(correct: number, total: number): string {
  return `${Number.isFinite(correct) ? `${formatCount(correct)} of` : 'on'} ${formatCount(total)}`;
}

export function significant(value: number, digits: number): number {
  return Number(value.toPrecision(digits));
}

/** A percentage in which a share that is not 0 never reads as 0. */
export function formatShare(share: number): string {
  return share > 0 && share < 1e-4 ? `${(100 * share).toPrecision(1)}%` : formatPercent(share);
}

/** As in `0.05` and `1e-4`. */
export function formatRate(rate: number): string {
  return rate > 0 && rate < 0.01 ? rate.toExponential() : String(rate);
}
