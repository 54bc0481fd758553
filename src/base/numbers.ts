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
