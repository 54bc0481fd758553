import { memory } from './memory.ts';
import type { DevicePart } from './part.ts';

export const PARTS = [memory] as const satisfies readonly DevicePart[];
