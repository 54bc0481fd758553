// Pieces of C text. They are written without indentation, which `indented` adds at the end.
import { upTo } from '../../base/lists.ts';

/** A number, or an expression that binds as tightly as a product. */
export type Term = string | number;

export function loop(counter: string, count: Term, body: string): string {
  if (count === 1) return unrolled(counter, 1, body);
  return `for (int32_t ${counter} = 0; ${counter} < ${count}; ${counter}++) {\n${body}\n}`;
}

/** The body once for each value of the counter. */
export function unrolled(counter: string, count: number, body: string): string {
  const uses = new RegExp(`\\b${counter}\\b`).test(body);
  return repeated(count, (at) => `{\n${uses ? `const int32_t ${counter} = ${at};\n` : ''}${body}\n}`);
}

export function repeated(count: number, line: (at: number) => string): string {
  return upTo(count).map(line).join('\n');
}

export function times(term: Term, factor: number): string {
  return factor === 1 ? `${term}` : `${term} * ${factor}`;
}

export function plus(term: Term, addend: number): string {
  return addend === 0 ? `${term}` : `${term} ${addend < 0 ? '-' : '+'} ${Math.abs(addend)}`;
}

/** Runs `body` if all the conditions that are given hold. */
export function when(conditions: (string | false)[], body: string, otherwise?: string): string {
  const needed = conditions.filter(Boolean);
  if (needed.length === 0) return `{\n${body}\n}`;
  return `if (${needed.join(' && ')}) {\n${body}\n}${otherwise ? ` else {\n${otherwise}\n}` : ''}`;
}

/** Declares those of the variables that the body uses, as C warns of any other. */
export function declaring(declarations: Record<string, string>, body: string): string {
  return Object.entries(declarations).reduceRight(
    (text, [name, declaration]) =>
      new RegExp(`\\b${name}\\b`).test(text) ? `${declaration}\n${text}` : text,
    body,
  );
}

export function indented(source: string): string {
  let depth = 0;
  const lines = source.split('\n').flatMap((untrimmed) => {
    const line = untrimmed.trim();
    if (line === '') return [];
    if (line.startsWith('}')) depth--;
    const shown = '  '.repeat(depth) + line;
    if (line.endsWith('{')) depth++;
    return [shown];
  });
  return lines.join('\n');
}
