// PROMISE's instruction, the Task: one row of a bank at a time goes through four pipelined stages.
import { FULL_SWING, millivoltsAt } from '../../device/analog.ts';
import { ROW_WEIGHTS } from '../../kernels/analog.ts';
import type { Constant, EnergyKind, Events } from '../energy.ts';
import type { MatrixLayer } from '../matrix.ts';
import { spansOf } from '../spans.ts';

export const BANK_ROWS = 128;
const MOST_REPEATS = 127;
const BANKS_IN_A_TASK = [8, 4, 2, 1];

interface Operation {
  code: number;
  cycles: number;
}

interface PricedOperation extends Operation {
  constant: Constant;
}

function printed(name: string, kind: EnergyKind, picojoules: number, unit: string): Constant {
  const source = 'Srivastava et al., "PROMISE", 2018, Table III';
  return { name, kind, picojoules, unit, nanometres: 65, source };
}

function operation(
  code: number,
  cycles: number,
  name: string,
  kind: EnergyKind,
  picojoules: number,
): PricedOperation {
  return { code, cycles, constant: printed(name, kind, picojoules, `row of ${ROW_WEIGHTS} weights`) };
}

/** Classes 1 to 4. A network needs `read`, `multiply` and `accumulate`; the others make distances. */
export const ACCESSES = {
  read: operation(3, 5, 'analogRead', 'sram', 61),
  subtract: operation(4, 7, 'analogSubtract', 'sram', 103),
};
export const FUNCTIONS = {
  absolute: operation(2, 6, 'analogAbsolute', 'arithmetic', 12),
  square: operation(3, 8, 'analogSquare', 'arithmetic', 38),
  multiply: operation(4, 14, 'analogMultiply', 'arithmetic', 16),
};
const CONVERT = operation(1, 138, 'analogConvert', 'arithmetic', 6);
export const DECISIONS = { accumulate: { code: 0, cycles: 4 }, minimum: { code: 4, cycles: 4 } };

const BANK_CYCLE = printed('analogCycle', 'chip', 0.6 + 5.4, "cycle of a bank's leakage and control");

export const NETWORK_CONSTANTS = [
  ACCESSES.read.constant,
  FUNCTIONS.multiply.constant,
  CONVERT.constant,
  BANK_CYCLE,
];

/** The function's results are always aggregated and converted. */
export interface AnalogTask {
  swing: number;
  /** W_ADDR and RPT_NUM. */
  firstRow: number;
  repeats: number;
  banks: number;
  access: PricedOperation;
  function: PricedOperation;
  decision: Operation;
}

/** The 48 bits, in hexadecimal. Every bank has one input vector, at address 0, and results go to the accumulator. */
export function encodeTask(task: AnalogTask): string {
  const fields = [
    [task.swing, 3],
    [0, 2],
    [task.firstRow, 9],
    [0, 14],
    [task.repeats, 7],
    [Math.log2(task.banks), 2],
    [task.access.code, 3],
    [2 * task.function.code + 1, 4],
    [CONVERT.code, 1],
    [task.decision.code, 3],
  ];
  const word = fields.reduce((high, [value, bits]) => high * 2 ** bits + value, 0);
  return word.toString(16).toUpperCase().padStart(12, '0');
}

/** Cycles from one row to the next. */
export function periodOf(task: AnalogTask): number {
  return Math.max(task.access.cycles, task.function.cycles);
}

/** Cycles from the start of a row to its result. */
export function latencyOf(task: AnalogTask): number {
  return task.access.cycles + task.function.cycles + CONVERT.cycles + task.decision.cycles;
}

/** For `rows` rows of such tasks. `swingShare` of an access's energy follows the voltage on the bit lines. */
export function taskEvents(task: AnalogTask, rows: number, swingShare: number): Events {
  const size = 1 - swingShare * (1 - millivoltsAt(task.swing) / millivoltsAt(FULL_SWING));
  return {
    reads: { constant: task.access.constant, count: rows, size },
    products: { constant: task.function.constant, count: rows },
    conversions: { constant: CONVERT.constant, count: rows },
    bankCycles: { constant: BANK_CYCLE, count: rows * periodOf(task) },
  };
}

function bankGroups(banks: number): number[] {
  const groups: number[] = [];
  let left = banks;
  for (const size of BANKS_IN_A_TASK) for (; left >= size; left -= size) groups.push(size);
  return groups;
}

/** For one input vector. A bank holds the same 128 inputs' weights for up to 128 outputs, and all banks work at once. */
export function tasksOf(
  { groups, rows, columns }: Pick<MatrixLayer, 'groups' | 'rows' | 'columns'>,
  swing: number,
): AnalogTask[] {
  const stages = { access: ACCESSES.read, function: FUNCTIONS.multiply, decision: DECISIONS.accumulate };
  const ofGroup = spansOf(rows, BANK_ROWS).flatMap((outputs) =>
    bankGroups(Math.ceil(columns / ROW_WEIGHTS)).flatMap((banks) =>
      spansOf(outputs.length, MOST_REPEATS).map(({ start, length }) => ({
        ...stages,
        swing,
        banks,
        firstRow: start,
        repeats: length,
      })),
    ),
  );
  return Array.from({ length: groups }, () => ofGroup).flat();
}
