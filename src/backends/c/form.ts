// A form is one way to write a layer in C. Each kind of instruction offers some, and the plan picks one by its cost.
import type { Instruction, InstructionKind } from '../../program/program.ts';
import type { ActivationTensor } from '../../program/tensor.ts';
import type { Term } from './code.ts';
import type { Constants } from './constants.ts';
import type { Piece } from './runtime.ts';

/** With `isPooled`, a product also does the 2x2 max pool that followed it, and has that pool's output. */
export type Layer<Kind extends InstructionKind = InstructionKind> = Instruction<Kind> & {
  isPooled?: boolean;
  unpooledName?: string;
};

/** What a form writes its code with. */
export interface Site {
  /** A pointer to the cells of one row. Unless the layer reads it `whole`, rows need not follow each other. */
  row(tensor: ActivationTensor, y: Term): string;
  constant: Constants['add'];
  use(piece: Piece): void;
  /** Adds a line before all layers, once. `code` counts its size for the cost model. */
  define(line: string, code: Record<string, number>): void;
  /** Tells the cost model how often one inference does something. prices.json has a price for each such unit. */
  count(unit: string, times: number): void;
}

/** Output row y reads `size` input rows, from `y * stride - pad` on. */
export interface RowWindow {
  size: number;
  stride: number;
  pad: number;
}

export interface Form {
  name: string;
  /** By default, a row reads the same row of each input. */
  reads?: RowWindow | 'whole';
  /** It is done with the inputs of this many output rows before it goes on to the next: 1 by default. */
  rows?: number;
  /** The fewest rows that a call should compute: `rows` by default. They follow each other in the output. */
  band?: number;
  /** It reads each cell for the last time before it writes the cell of the same number. */
  isInPlace?: boolean;
  /** The bytes that it needs at `scratch`. */
  scratch?: number;
  /** The statements that compute the output rows from `first` up to `end`. */
  write(site: Site): string;
}

export function nameOf({ output, unpooledName }: Layer): string {
  return unpooledName === undefined ? output.name : `${unpooledName} + ${output.name}`;
}
