// An integer graph as one C99 source and its header, with the engine's bits; docs/firmware.md describes them.

import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { checkCount } from '../../base/errors.ts';
import { compile } from '../../format/compile.ts';
import type { IntegerGraph } from '../../format/integer-graph.ts';
import { type Exported, inputNotes, integerNotes } from '../exporting.ts';
import { targetOf } from './cpus.ts';
import { headerSource } from './header.ts';
import type { Limits, Plan } from './plan.ts';
import { planFor } from './plan.ts';
import { sourceFile } from './runtime.ts';
import { sourceOf, TEST_PERIOD } from './source.ts';
import { prefixOf } from './text.ts';
import { traceOf } from './vectors.ts';

export interface FirmwareOptions extends Limits {
  /** `portable` by default, or `cortex-m0`, `cortex-m4`, `rv32imc` or `rv32ec`. */
  cpu?: string;
  /** `speed` by default, or `size`, which is the least flash. */
  optimize?: string;
}

interface ExportedC extends Exported {
  /** Weights and tables. The code comes on top, and its size is up to the compiler. */
  flashBytes: number;
  /** The arena. The stack comes on top. */
  ramBytes: number;
}

export function planOf(graph: IntegerGraph, options: FirmwareOptions): Plan {
  checkCount('--max-flash', options.maxFlash);
  checkCount('--max-ram', options.maxRam);
  return planFor(compile(graph), targetOf(options), options);
}

/** `name` gives the files their names, and the functions and macros their prefix. */
export function exportPlan(graph: IntegerGraph, plan: Plan, name = 'model'): ExportedC {
  const prefix = prefixOf(name);
  const source = sourceOf(plan, prefix, traceOf(graph, plan, 1, TEST_PERIOD), graph.task === 'binary');
  const example = sourceFile('project', 'example.c')
    .replaceAll('@name@', prefix)
    .replaceAll('@NAME@', prefix.toUpperCase());
  // The example has a folder of its own, so that a build of every C file beside the model finds no second `main`.
  const texts = [
    [`${prefix}.c`, source.text],
    [`${prefix}.h`, headerSource(prefix, plan, source, graph.classes)],
    [`examples/${prefix}.c`, example],
    ['CMakeLists.txt', sourceFile('project', 'CMakeLists.txt')],
  ];
  const renamed =
    prefix === name ? [] : [`The name ${JSON.stringify(name)} does not suit C, and became ${prefix}.`];
  return {
    files: texts.map(([file, text]) => ({ name: file, bytes: new TextEncoder().encode(text) })),
    notes: [...renamed, ...inputNotes(graph.input), ...integerNotes(graph)],
    flashBytes: source.constantBytes,
    ramBytes: plan.arena.bytes,
  };
}

export function exportC(graph: IntegerGraph, options: FirmwareOptions & { name?: string } = {}): ExportedC {
  return exportPlan(graph, planOf(graph, options), options.name);
}

/** A firmware's folder may have a CMakeLists.txt or examples of its own, which must stay. */
export function sparingOwnFiles(exported: ExportedC, folder: string): ExportedC {
  const own = exported.files.slice(2).filter(({ name }) => {
    const path = join(folder, name);
    return (
      existsSync(path) &&
      !(statSync(path).isFile() && readFileSync(path, 'utf8').includes('Written by netpress'))
    );
  });
  return {
    ...exported,
    files: exported.files.filter((file) => !own.includes(file)),
    notes: [
      ...exported.notes,
      ...own.map(({ name }) => `The folder has a ${name} of its own, which is left as it is.`),
    ],
  };
}
