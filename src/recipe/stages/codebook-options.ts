import { z } from 'zod';
import { nonNegative, oneOf, whole } from '../../base/schema.ts';
import type { Design } from '../../train/constraints/codebook-designs.ts';
import { MOST_TERMS } from '../../train/constraints/shift-add.ts';
import { stageSchema } from '../stage.ts';

const MOST_ENTRIES = 256;
const USUAL_ENTRIES = 16;

/** The value of `weights` that leaves the number of terms to the search. */
export const SEARCHED_TERMS = 'shift-add';

/** Reads a value of `weights` or `activations`. */
export function designOf(wanted: number | string): Design | undefined {
  if (typeof wanted === 'number') return { family: 'kmeans', size: wanted };
  if (wanted === 'ternary') return { family: 'linear', size: 3 };
  const [, family, digits] = /^(linear|shift-add)(?::(\d+))?$/.exec(wanted) ?? [];
  const size = Number(digits ?? (family === 'linear' ? USUAL_ENTRIES : MOST_TERMS));
  if (family === 'linear' && size >= 2 && size <= MOST_ENTRIES) return { family, size };
  if (family === 'shift-add' && size >= 1 && size <= MOST_TERMS) return { family, size };
  return undefined;
}

function entries(forms: string, allows: (wanted: string) => boolean): z.ZodType<number | string | false> {
  const named = z.string().refine((wanted) => designOf(wanted) && allows(wanted), {
    error: `expected a size from 2 to ${MOST_ENTRIES}, ${forms} or false`,
  });
  return z.union([whole(2, MOST_ENTRIES), z.literal(false), named]);
}

const fields = stageSchema(
  {
    weights: entries(`linear:SIZE, ternary, shift-add:K with K up to ${MOST_TERMS}`, () => true).default(
      USUAL_ENTRIES,
    ),
    activations: entries('linear:SIZE', (wanted) => wanted.startsWith('linear')).default(false),
    method: oneOf('method', ['kmeans', 'centroids', 'cdlm', 'codex']).default('cdlm'),
    bits: whole(2, 16).default(8),
    clamp: z.boolean().default(false),
  },
  { maxDrop: nonNegative.optional(), maxBytes: whole(1).optional() },
);

export type CodebookOptions = z.output<typeof fields>;

export function searchesTerms({ weights, layers = {} }: CodebookOptions): boolean {
  const overrides = Object.values(layers).map((own) => own && 'weights' in own && own.weights);
  return [weights, ...overrides].includes(SEARCHED_TERMS);
}

export function hasBudget({ maxDrop, maxBytes }: CodebookOptions): boolean {
  return maxDrop !== undefined || maxBytes !== undefined;
}

export const codebookSchema = fields
  .refine(({ method, epochs }) => method !== 'kmeans' || !epochs, {
    error: 'the method kmeans does not train; leave out epochs, or choose cdlm',
  })
  .refine((options) => !searchesTerms(options) || options.maxDrop !== undefined, {
    error: 'shift-add needs a number of terms, as in shift-add:2, or maxDrop to search for one',
  });
