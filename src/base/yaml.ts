// A user's YAML file, which remembers where everything stands so that errors can name the line.
import { dirname, resolve } from 'node:path';
import {
  type Document,
  isCollection,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
} from 'yaml';
import type { z } from 'zod';
import { InputError } from './errors.ts';
import { readText } from './text.ts';

export type KeyPath = readonly (string | number)[];

type Issue = z.core.$ZodIssue;

/** Of a union's complaints, that of the branch which the value was most likely meant for. */
function likeliest(issue: Issue): Issue {
  if (issue.code !== 'invalid_union') return issue;
  const wrongKind = (inner: Issue): boolean =>
    inner.path.length === 0 && ['invalid_type', 'invalid_value'].includes(inner.code);
  const branches = issue.errors.map(firstIssue);
  const meant = branches.find((inner) => !wrongKind(inner));
  if (meant) return { ...meant, path: [...issue.path, ...meant.path] };
  const kinds = branches.map((inner) => inner.message.replace(/^.*expected |, received.*$/g, ''));
  return {
    ...issue,
    code: 'invalid_type',
    expected: 'unknown',
    message: `expected ${[...new Set(kinds)].join(' or ')}`,
  } as Issue;
}

/** A misspelt key also leaves a key missing, and is the one to report. */
function firstIssue(issues: readonly Issue[]): Issue {
  const all = issues.map(likeliest);
  return all.find((issue) => issue.code === 'unrecognized_keys') ?? all[0];
}

function parseYaml(text: string, lineCounter?: LineCounter): Document {
  return parseDocument(text, { lineCounter, merge: true, prettyErrors: false });
}

export class YamlFile {
  readonly path: string;
  private readonly lines = new LineCounter();
  private readonly document: Document;
  private readonly overridden: string[] = [];

  constructor(path: string, text = readText(path)) {
    this.path = path;
    this.document = parseYaml(text, this.lines);
    const [problem] = this.document.errors;
    if (problem)
      throw new InputError(`${path}:${this.lines.linePos(problem.pos[0]).line}: ${problem.message}`);
  }

  /** Applies an assignment such as `stages.0.train.epochs=2`, whose value is YAML too. */
  set(assignment: string): void {
    const [, keys, text] = /^([^=]+)=(.*)$/s.exec(assignment) ?? [];
    const value = parseYaml(text ?? '');
    if (!keys || value.errors.length > 0)
      throw new InputError(`--set ${assignment}: expected key.path=value`);
    const path = keys.split('.');
    path.forEach((key, depth) => {
      const parent = this.openCollection(path.slice(0, depth));
      if (isSeq(parent) && !(/^\d+$/.test(key) && Number(key) <= parent.items.length)) {
        throw new InputError(
          `--set ${assignment}: ${path[depth - 1]} has the items 0 to ${parent.items.length - 1}`,
        );
      }
    });
    this.document.setIn(path, value.contents);
    this.overridden.push(keys);
  }

  read<T>(schema: z.ZodType<T>): T {
    const result = schema.safeParse(this.plainValue());
    if (result.success) return result.data;
    const issue = firstIssue(result.error.issues);
    const path = issue.path as KeyPath;
    if (issue.code === 'unrecognized_keys') throw this.error([...path, issue.keys[0]], issue.message);
    const missing = path.length > 0 && issue.code !== 'custom' && !this.document.hasIn(path);
    const complaint = issue.message.replace(/^(Invalid input|Too small|Too big): /, '');
    throw this.error(
      path,
      missing ? `${path.at(-1)} is missing` : `${path.join('.') || 'the file'}: ${complaint}`,
    );
  }

  error(path: KeyPath, problem: string): InputError {
    const flag = this.overrideOf(path);
    return new InputError(`${flag ? `--set ${flag}` : `${this.path}:${this.lineOf(path)}`}: ${problem}`);
  }

  /** A file name in the YAML is relative to its file, and one given with --set to the working folder. */
  resolvePath(path: KeyPath, name: string): string {
    return this.overrideOf(path) ? resolve(name) : resolve(dirname(this.path), name);
  }

  private plainValue(): unknown {
    try {
      return this.document.toJS();
    } catch (error) {
      throw new InputError(`${this.path}: ${(error as Error).message}`);
    }
  }

  /** The mapping or list at a path. A short form such as `- train` is opened up to take keys. */
  private openCollection(path: readonly string[]): unknown {
    const node = this.document.getIn(path, true);
    if (isCollection(node)) return node;
    const inList = path.length > 0 && isSeq(this.document.getIn(path.slice(0, -1), true));
    const opened = this.document.createNode(inList && isScalar(node) ? { [String(node.value)]: null } : {});
    this.document.setIn(path, opened);
    return opened;
  }

  private overrideOf(path: KeyPath): string | undefined {
    const dotted = `${path.join('.')}.`;
    const isNew = this.placeOf(path) === undefined;
    return this.overridden.find(
      (keys) => dotted.startsWith(`${keys}.`) || (isNew && `${keys}.`.startsWith(dotted)),
    );
  }

  /** Where the key, or the item of a list, starts in the text. */
  private placeOf(path: KeyPath): number | undefined {
    const parent = this.document.getIn(path.slice(0, -1), true);
    const key = String(path.at(-1));
    const node = isMap(parent)
      ? parent.items.find((pair) => String(pair.key) === key)?.key
      : this.document.getIn(path, true);
    return isNode(node) ? node.range?.[0] : undefined;
  }

  private lineOf(path: KeyPath): number {
    if (path.length === 0) return 1;
    const place = this.placeOf(path);
    return place === undefined ? this.lineOf(path.slice(0, -1)) : this.lines.linePos(place).line;
  }
}
