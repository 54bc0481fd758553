// The table of a file's protection, for the page and for the terminal.
import { formatCount } from '../base/numbers.ts';
import type { DescribedSchedule, Protection } from '../model/protection.ts';
import type { Column } from './html.ts';

/** But for `name`, `bytes` and `placed`, it is what a recipe would say under `pack.layers`. */
export interface ProtectedLayer extends Protection, DescribedSchedule {
  name: string;
  format: string;
  bytes: number;
}

function eccsOf({ protect = 'none' }: Protection): string {
  if (typeof protect === 'string') return protect;
  return Object.entries(protect)
    .map((pair) => pair.join(' '))
    .join(', ');
}

export const PROTECTION_COLUMNS: readonly Column<ProtectedLayer>[] = [
  { heading: 'Layer', cell: ({ name }) => name, text: true },
  { heading: 'Format', cell: ({ format }) => format, text: true },
  { heading: 'Check bits', cell: eccsOf, text: true },
  { heading: 'Rows to a restart', cell: ({ restart }) => (restart ? formatCount(restart) : '-') },
  { heading: 'Clipped', cell: ({ clip }) => (clip ? 'yes' : 'no'), text: true },
  { heading: 'Bytes', cell: ({ bytes }) => formatCount(bytes) },
];

type ScheduledLayer = DescribedSchedule & { name: string };

export function isScheduled({ placed, redundancy }: DescribedSchedule): boolean {
  return Boolean(placed ?? redundancy);
}

export const SCHEDULE_COLUMNS: readonly Column<ScheduledLayer>[] = [
  { heading: 'On an array', cell: ({ name }) => name, text: true },
  { heading: 'Rows', cell: ({ placed }) => (placed ? 'placed' : 'in order'), text: true },
  {
    heading: 'Redundancy',
    cell: ({ redundancy = 'none', speculate }) => (speculate ? `${redundancy}, speculating` : redundancy),
    text: true,
  },
  { heading: 'Voter', cell: ({ voter = '-' }) => voter, text: true },
];
