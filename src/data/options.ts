import type { Progress } from '../base/progress.ts';
import type { Shape } from '../base/shape.ts';
import type { TableLayout } from '../graph/columns.ts';
import type { Input } from '../graph/graph.ts';
import type { Meaning, TaskName } from '../graph/meaning.ts';

/** Settles what a file leaves open. Each is a flag (`--label-column`) and a recipe key (`labelColumn`). */
export interface ReadOptions {
  /** The file, or the array of an .npz, that holds the labels. */
  labels?: string;
  /** A heading, a position counted from 1, "first" or "last". Several are a list, or have commas between them. */
  labelColumn?: string | number | readonly (string | number)[];
  ignoreColumns?: readonly (string | number)[];
  /** Features that would otherwise be left out as identifiers. */
  keepColumns?: readonly (string | number)[];
  /** Whether a table's first row names its columns. */
  header?: boolean;
  decimal?: 'point' | 'comma';
  /** Whether arrays and rows hold one whole channel after another. */
  channelsFirst?: boolean;
  /** The shape to give the samples where no model asks for one. */
  shape?: Shape;
  /** What the model's outputs mean. By default the model's own, or what the labels show. */
  task?: TaskName;
  progress?: Progress;
}

/** What a trained model says of itself. */
export interface ModelFacts extends Meaning {
  input: Input;
  outputs: number;
}

export interface DataOptions extends ReadOptions {
  seed: number;
  /** How much of the training data to hold out: a share below 1, or a count. */
  validation?: number;
  /** Validation samples from elsewhere, so that none are held out. */
  validationData?: string;
  /** The input of the model that the data must fit. */
  input?: Input;
  /** The names of that model's outputs, in order. */
  classes?: readonly string[];
  /** The number of its outputs. */
  classCount?: number;
  model?: ModelFacts;
  /** How to read a table, where no model says. */
  table?: TableLayout;
  /** For a model that is still to be built: its outputs for such samples, if the data does not decide them. */
  freshOutputs?(shape: Shape): number | undefined;
  /** How many features its recipe scales one by one. */
  freshInputs?: number;
}
