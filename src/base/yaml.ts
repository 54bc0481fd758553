// A user's YAML file, which remembers where everything stands so that errors can name the line.
import { dirname, resolve } from 'node:path';
import { isMap, isNode } from 'yaml';
import type { z } from 'zod';
import { InputError } from './errors.ts';
import { isMapping, type Parsed, parseYaml, readYamlText, unshared, YAML_LIMITS } from './yaml-document.ts';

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

/** A value that takes the place of the file's. */
export interface Change {
  /** As in `stages.0.train.epochs`. */
  keys: string;
  value: unknown;
  /** Where in the same file it is written. Without this, it comes from the command line. */
  origin?: KeyPath;
}

type Collection = Record<string | number, unknown>;

function isCollection(value: unknown): value is Collection {
  return Array.isArray(value) || isMapping(value);
}

function childOf(parent: unknown, key: string | number): unknown {
  return isCollection(parent) && Object.hasOwn(parent, key) ? parent[key] : undefined;
}

function isWithin(keys: string, outer: string): boolean {
  return `${keys}.`.startsWith(`${outer}.`);
}

/** Copies only what lies on the path. A short form such as `- train` or `data: mnist` is opened up to take keys. */
function changed(
  parent: unknown,
  path: readonly string[],
  value: unknown,
  refuse: (problem: string) => never,
  depth = 0,
): unknown {
  if (depth === path.length) return unshared(value);
  const [key, name] = [path[depth], path.slice(0, depth).join('.') || 'the file'];
  const inner = (child: unknown): unknown => changed(child, path, value, refuse, depth + 1);
  if (Array.isArray(parent)) {
    if (!/^\d+$/.test(key) || Number(key) > parent.length)
      refuse(`${name} has the items 0 to ${parent.length - 1}`);
    const item = parent[Number(key)];
    return parent.toSpliced(Number(key), 1, inner(typeof item === 'string' ? { [item]: null } : item));
  }
  if (typeof parent === 'string' && name === 'data')
    return changed({ source: parent }, path, value, refuse, depth);
  if (typeof parent === 'string' || typeof parent === 'number')
    refuse(`${name} is just ${parent}; write it out with its keys to change one of them`);
  return { ...(isMapping(parent) ? parent : {}), [key]: inner(childOf(parent, key)) };
}

export class YamlFile {
  readonly path: string;
  private readonly parsed: Parsed;
  private readonly changes: Change[] = [];
  private content: unknown;

  constructor(path: string, text: string | Parsed = readYamlText(path)) {
    this.path = path;
    this.parsed = typeof text === 'string' ? parseYaml(text, (line) => `${path}:${line}`) : text;
    this.content = this.parsed.value;
  }

  /** The plain value at a path, with every change applied and nothing checked. */
  get(path: KeyPath = []): unknown {
    return path.reduce(childOf, this.content);
  }

  /** Applies an assignment such as `stages.0.train.epochs=2`, whose value is YAML too. */
  set(assignment: string): void {
    const [, keys, text] = /^([^=]+)=(.*)$/s.exec(assignment) ?? [];
    if (!keys) throw new InputError(`--set ${assignment}: expected key.path=value`);
    this.override(keys, parseYaml(text, () => `--set ${assignment}`).value);
  }

  /** A change from the command line. */
  override(keys: string, value: unknown): void {
    this.apply({ keys, value });
  }

  /** Whether the command line gave this very key. */
  isSet(keys: string): boolean {
    return this.changes.some((change) => change.keys === keys && !change.origin);
  }

  /** A copy with more changes. What the command line set inside them still wins. */
  variant(changes: readonly Change[]): YamlFile {
    const copy = new YamlFile(this.path, this.parsed);
    const inside = this.changes.filter((own) => changes.some(({ keys }) => isWithin(own.keys, keys)));
    for (const change of [...this.changes, ...changes, ...inside]) copy.apply(change);
    return copy;
  }

  /** Checks the whole file, or the part at `root`. */
  read<T>(schema: z.ZodType<T>, root: KeyPath = []): T {
    const result = schema.safeParse(this.get(root));
    if (result.success) return result.data;
    const issue = firstIssue(result.error.issues);
    const path = [...root, ...(issue.path as KeyPath)];
    if (issue.code === 'unrecognized_keys') throw this.error([...path, issue.keys[0]], issue.message);
    // In a short form such as `dense: 0`, the value stands in the place of the mapping.
    if (path.length > 1 && ['number', 'string'].includes(typeof this.get(path.slice(0, -1)))) path.pop();
    const missing = path.length > 0 && issue.code !== 'custom' && this.get(path) === undefined;
    const complaint = issue.message.replace(/^(Invalid input|Too small|Too big): /, '');
    throw this.error(
      path,
      missing ? `${path.at(-1)} is missing` : `${path.join('.') || 'the file'}: ${complaint}`,
    );
  }

  error(path: KeyPath, problem: string): InputError {
    const flag = this.flagOf(path);
    // An object that was never text has no lines.
    const line = this.lineOf(this.changeOf(path)?.origin ?? path);
    const place = this.parsed.lines.lineStarts.length > 0 ? `${this.path}:${line}` : this.path;
    return new InputError(`${flag ? `--set ${flag}` : place}: ${problem}`);
  }

  /** A file name in the YAML is relative to its file, and one given with --set to the working folder. */
  resolvePath(path: KeyPath, name: string): string {
    return this.flagOf(path) ? resolve(name) : resolve(dirname(this.path), name);
  }

  private apply(change: Change): void {
    const refuse = (problem: string): never => {
      throw change.origin
        ? this.error(change.origin, problem)
        : new InputError(`--set ${change.keys}: ${problem}`);
    };
    const path = change.keys.split('.');
    if (path.length > YAML_LIMITS.depth) refuse(`a key path may have up to ${YAML_LIMITS.depth} parts`);
    this.content = changed(this.content, path, change.value, refuse);
    this.changes.push(change);
  }

  private changeOf(path: KeyPath, changes = this.changes): Change | undefined {
    const dotted = path.join('.');
    const isNew = this.placeOf(path) === undefined;
    return changes.findLast(({ keys }) => isWithin(dotted, keys) || (isNew && isWithin(keys, dotted)));
  }

  /** The --set that a value goes back to, if any. */
  private flagOf(path: KeyPath): string | undefined {
    const change = this.changeOf(path);
    if (!change?.origin) return change?.keys;
    return this.changeOf(
      change.origin,
      this.changes.filter(({ origin }) => !origin),
    )?.keys;
  }

  /** Where the key, or the item of a list, starts in the text. */
  private placeOf(path: KeyPath): number | undefined {
    const { document } = this.parsed;
    const parent = document.getIn(path.slice(0, -1), true);
    const key = String(path.at(-1));
    const node = isMap(parent)
      ? parent.items.find((pair) => String(pair.key) === key)?.key
      : document.getIn(path, true);
    return isNode(node) ? node.range?.[0] : undefined;
  }

  private lineOf(path: KeyPath): number {
    if (path.length === 0) return 1;
    const place = this.placeOf(path);
    return place === undefined ? this.lineOf(path.slice(0, -1)) : this.parsed.lines.linePos(place).line;
  }
}
