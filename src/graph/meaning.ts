// What a network's outputs stand for. Every form of a network carries it along.

/** A task's place in this list is its code in a file, for ever. */
export const TASK_NAMES = ['classify', 'binary', 'multi-label', 'regress', 'reconstruct', 'match'] as const;
export type TaskName = (typeof TASK_NAMES)[number];

export const ENDINGS = ['softmax', 'sigmoid'] as const;

export interface Meaning {
  /** The names of the classes, or of the outputs. */
  classes?: readonly string[];
  /** `classify` if absent. */
  task?: TaskName;
  /** The model's own last step. It is left out, because training and scoring work on logits. */
  ending?: (typeof ENDINGS)[number];
}

export function meaningOf({ classes, task, ending }: Meaning): Meaning {
  return {
    ...(classes && { classes }),
    ...(task && task !== 'classify' && { task }),
    ...(ending && { ending }),
  };
}

/** The node that takes a new regression model's outputs to the data's units. It is never trained. */
export const OUTPUT_UNITS = 'output.units';
