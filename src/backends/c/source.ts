// The C file of a plan: the runtime that it needs, its constants, a function for each layer, and the API.
import { crc32 } from '../../format/container.ts';
import type { ActivationTensor } from '../../program/tensor.ts';
import { signatures } from './api.ts';
import { cellsOf, rowCells, valueIn } from './cells.ts';
import { declaring, indented, loop, times } from './code.ts';
import { Constants, initialiser } from './constants.ts';
import type { Site } from './form.ts';
import { nameOf } from './form.ts';
import type { RawType } from './inputs.ts';
import { byteShift, conversion, RAW_TYPES } from './inputs.ts';
import type { Plan } from './plan.ts';
import type { Piece } from './runtime.ts';
import { runtimeSource } from './runtime.ts';
import { heightOf } from './schedule.ts';
import { quoted } from './text.ts';

/** The stored input of the self-test repeats after this many cells: a prime, so that no two rows are alike. */
export const TEST_PERIOD = 61;

export interface Source {
  text: string;
  constantBytes: number;
  checksum: number;
}

export function startOf({ arena, homeOf }: Plan, tensor: ActivationTensor): number {
  return arena.starts.get(homeOf(tensor)) ?? 0;
}

class Writer {
  readonly constants = new Constants();
  readonly pieces = new Set<Piece>(['checksum']);
  readonly definitions = new Set<string>();
  private readonly plan: Plan;

  constructor(plan: Plan) {
    this.plan = plan;
  }

  /** Constants get the prefix, and `nameOf` names the pointer to each tensor. */
  site(prefix: string, nameOf: (tensor: ActivationTensor) => string = () => 'cells'): Site {
    return {
      row: (tensor, y) => {
        const ring = this.plan.rings.get(tensor);
        if (y === 0) return nameOf(tensor);
        return `(${nameOf(tensor)} + ${times(ring ? `(int32_t)((uint32_t)${y} % ${ring})` : y, rowCells(tensor))})`;
      },
      constant: (name, ...rest) => this.constants.add(`${prefix}_${name}`, ...rest),
      use: (piece) => this.pieces.add(piece),
      define: (line) => this.definitions.add(line),
      count: () => undefined,
    };
  }

  layer(number: number): { source: string; call: string } {
    const { plan } = this;
    const [stage, name] = [plan.stages[number], `layer${number + 1}`];
    const { inputs, output, op } = stage.layer;
    const pointerTo = (tensor: ActivationTensor): string =>
      tensor === output ? 'output' : `input${inputs.indexOf(tensor) + 1}`;
    const pointers = [...inputs, output].map((tensor) => {
      const type = `${tensor === output ? '' : 'const '}${cellsOf(tensor).type} *`;
      const place = plan.homeOf(tensor) === plan.input ? 'input' : `(arena + ${startOf(plan, tensor)})`;
      return [pointerTo(tensor), `${type}const ${pointerTo(tensor)} = (${type})${place};`];
    });
    const isBanded = plan.steps.some(
      (step) => step.stage === number && step.end - step.first < heightOf(stage),
    );
    const variables = {
      ...Object.fromEntries(pointers),
      scratch: `uint8_t *const scratch = arena + ${plan.arena.starts.get(stage)};`,
      ...(!isBanded && { first: 'const int32_t first = 0;', end: `const int32_t end = ${heightOf(stage)};` }),
    };
    const body = declaring(variables, stage.form.write(this.site(name, pointerTo)));
    const parameters = [
      ['uint8_t *arena', 'arena'],
      ...(/\binput\b/.test(body) ? [['const void *input', 'input']] : []),
      ...(isBanded
        ? [
            ['int32_t first', 'band[1]'],
            ['int32_t end', 'band[2]'],
          ]
        : []),
    ];
    const shapes = [inputs[0], output].map(({ shape }) => shape.join('x')).join(' to ');
    return {
      source: `// ${op} ${quoted(nameOf(stage.layer))}, ${shapes}, in the form "${stage.form.name}"
${indented(`OUTLINE void ${name}(${parameters.map(([own]) => own).join(', ')}) {\n${body}\n}`)}`,
      call: `${name}(${parameters.map(([, given]) => given).join(', ')});`,
    };
  }

  /** The body of the function that runs one step. */
  step(calls: readonly string[]): string {
    const { steps, stages } = this.plan;
    const cases = calls.map((call, at) => `case ${at}: ${call} break;`).join('\n');
    const unused = calls.some((call) => call.includes('input')) ? '' : '(void)arena, (void)input;';
    if (
      steps.length === stages.length &&
      steps.every(({ stage, first, end }, at) => stage === at && end - first === heightOf(stages[at]))
    )
      return `${unused}\nswitch (step) {\n${cases}\n}`;
    const table = this.constants.add(
      'steps',
      steps.flatMap(({ stage, first, end }) => [stage, first, end]),
    );
    const band = `const int32_t band[3] = {${[0, 1, 2].map((at) => `${table}[3 * step + ${at}]`).join(', ')}};`;
    return `${unused}\nif (!within(step, ${steps.length})) return;\n${band}\nswitch (band[0]) {\n${cases}\n}`;
  }
}

function selfTest(prefix: string, { input, output }: Plan, trace: ReadonlyMap<string, Int32Array>): string {
  const [given = [], expected = []] = [
    trace.get(input.name)?.subarray(0, TEST_PERIOD),
    trace.get(output.name),
  ];
  const body = `${prefix}_input_t *input = ${prefix}_input(arena);
    ${loop('at', input.size, `input[at] = stored_cells[at % ${given.length}];`)}
    const ${prefix}_output_t *output = ${prefix}_invoke(arena, input);
    ${loop('at', output.size, 'if (output[at] != stored_answer[at]) return 0;')}
    return 1;`;
  return `static ROM ${prefix}_input_t stored_cells[] = ${initialiser(given, '')};
static ROM ${prefix}_output_t stored_answer[] = ${initialiser(expected, '')};

${indented(`${signatures(prefix).selfTest} {\n${body}\n}`)}`;
}

/** `trace` has the engine's cells for the self-test. */
export function sourceOf(
  plan: Plan,
  prefix: string,
  trace: ReadonlyMap<string, Int32Array>,
  isBinary: boolean,
): Source {
  const [writer, api, macro, { output }] = [new Writer(plan), signatures(prefix), prefix.toUpperCase(), plan];
  const layers = plan.stages.map((_, number) => writer.layer(number));
  const define = (signature: string, body: string): string => indented(`${signature} {\n${body}\n}`);
  const conversions = (Object.keys(RAW_TYPES) as RawType[]).map((raw) =>
    define(
      `OPAQUE ${api.convert(raw)}`,
      `${cellsOf(plan.input).type} *cells = ${prefix}_input(arena);
      ${conversion(plan, raw, writer.site(`from_${raw}`))}
      return cells;`,
    ),
  );
  const step = define(api.step, writer.step(layers.map(({ call }) => call)));
  const takesBytes =
    byteShift(plan, 'uint8') === 0 && cellsOf(plan.input).type === 'uint8_t' && plan.stages.length > 0;
  const { constants } = writer;
  const parts = [
    `// A neural network in integers, written by netpress for ${plan.target.cpu.name}. See ${prefix}.h for how to call it.
#include "${prefix}.h"`,
    plan.target.optimize === 'size' &&
      '#if defined(__GNUC__) && !defined(__clang__) && defined(__OPTIMIZE__)\n#pragma GCC optimize("Os", "no-tree-loop-distribute-patterns")\n#endif',
    runtimeSource(writer.pieces),
    '// ---- The model ----',
    [...writer.definitions].join('\n'),
    constants.source(),
    ...layers.map(({ source }) => source),
    `// ---- What ${prefix}.h declares ----`,
    define(api.input, `return (${prefix}_input_t *)((uint8_t *)arena + ${startOf(plan, plan.input)});`),
    ...conversions,
    step,
    define(
      api.output,
      `return (const ${prefix}_output_t *)((const uint8_t *)arena + ${startOf(plan, output)});`,
    ),
    define(
      api.invoke,
      `${loop('step', `${macro}_STEPS`, `${prefix}_step(arena, input, step);`)}\nreturn ${prefix}_output(arena);`,
    ),
    define(
      api.best,
      isBinary
        ? `return ${valueIn(output, 'output[0]')} > 0;`
        : `int32_t best = 0;\n${loop('at', `${macro}_OUTPUTS`, 'if (output[at] > output[best]) best = at;')}\nreturn best;`,
    ),
    selfTest(prefix, plan, trace),
    define(api.checksum, `return crc32_of((ROM uint8_t *)&constants, ${constants.bytes});`),
    `#ifndef NETPRESS_NO_STATIC_ARENA\nstatic ${prefix}_arena_t static_arena;`,
    define(
      `static int32_t run_on(const ${prefix}_input_t *input, int32_t *logits)`,
      `const ${prefix}_output_t *output = ${prefix}_invoke(&static_arena, input);
      for (int32_t at = 0; logits && at < ${output.size}; at++) logits[at] = ${valueIn(output, 'output[at]')};
      return ${prefix}_best(output);`,
    ),
    define(
      api.run,
      `return run_on(${takesBytes ? 'input' : `${prefix}_input_from_uint8(&static_arena, input)`}, logits);`,
    ),
    `${define(api.runFloat, `return run_on(${prefix}_input_from_float(&static_arena, input), logits);`)}\n#endif\n`,
  ];
  return {
    text: parts.filter(Boolean).join('\n\n'),
    constantBytes: constants.bytes,
    checksum: crc32(constants.image()),
  };
}
