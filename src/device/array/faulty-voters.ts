// What a faulty voter makes of the result in a ballot.
import { CHECK, COPIES, HIGH, LOW, PARTS, RESULT, VERDICT } from '../../kernels/ballots.ts';
import { corruptHalf, type UpsetKind } from '../../kernels/upsets.ts';
import { DISTURBED } from '../../kernels/votes.ts';
import { outputOf } from '../gates/truth-tables.ts';

/** The lines of a layer's voters: those of its words, and then any check bits. */
export interface Lines {
  width: number;
  checkBits: number;
  /** Whether three copies meet in the one-bit voters. Otherwise these get the chosen word on all three inputs. */
  isThreeWay: boolean;
}

function setResult(cells: Int32Array, ballot: number, part: number, value: number): void {
  if (cells[ballot + RESULT + part] !== value) cells[ballot + VERDICT] |= DISTURBED;
  cells[ballot + RESULT + part] = value;
}

/** Runs one line through the truth table of its voter. */
export function voteByTable(
  cells: Int32Array,
  ballot: number,
  lines: Lines,
  line: number,
  table: number,
): void {
  if (line >= lines.width + lines.checkBits) return;
  const [part, bit] = line < lines.width ? [line >> 5, line & 31] : [CHECK, line - lines.width];
  const chosen = cells[ballot + RESULT + part];
  let inputs = 0;
  for (let copy = 0; copy < 3; copy++)
    inputs |=
      (((lines.isThreeWay ? cells[ballot + COPIES + copy * PARTS + part] : chosen) >> bit) & 1) << copy;
  setResult(cells, ballot, part, (chosen & ~(1 << bit)) | (outputOf(table, inputs) << bit));
}

export function corruptResult(
  cells: Int32Array,
  ballot: number,
  lines: Lines,
  kind: UpsetKind,
  line: number,
): void {
  const result = ballot + RESULT;
  setResult(cells, ballot, LOW, corruptHalf(cells[result], kind, line));
  if (lines.width > 32) setResult(cells, ballot, HIGH, corruptHalf(cells[result + HIGH], kind, line, 32));
  if (line >= lines.width && line < lines.width + lines.checkBits)
    setResult(cells, ballot, CHECK, corruptHalf(cells[result + CHECK], kind, line, lines.width));
}
