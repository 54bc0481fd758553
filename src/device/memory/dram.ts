// DRAM whose restore time (tRAS) is cut short, so that its weakest cells fail.
// From AEP (Zhao, Zhang and Yang, 2017).

/** Nanoseconds, and the share of the cells that then fail. */
const MEASURED = [
  [11, 0.05],
  [13, 0.01],
  [15, 0.001],
  [16, 0.0002],
] as const;

export const SHORTEST_RESTORE_TIME = MEASURED[0][0];
const SAFE_RESTORE_TIME = 24;
export const TABLE_ENTRIES = 16;

export interface Timing {
  restoreTime: number;
  /** How many nanoseconds each class of rows gets less. */
  table?: readonly number[];
  key?: number;
}

/** The logarithm of the rate is linear between measurements, and keeps its last slope up to the safe time. */
export function rateAtRestoreTime(nanoseconds: number): number {
  if (nanoseconds >= SAFE_RESTORE_TIME) return 0;
  const first = MEASURED.slice(0, -1).findLastIndex(([time]) => time <= nanoseconds);
  const [[start, from], [end, to]] = MEASURED.slice(first);
  return from * (to / from) ** ((nanoseconds - start) / (end - start));
}

/** The restore time of each row, by the low four bits of its number. */
export function rowRestoreTimes({ restoreTime, table, key = 0 }: Timing): number[] {
  return Array.from({ length: TABLE_ENTRIES }, (_, row) => restoreTime - (table?.[row ^ key] ?? 0));
}
