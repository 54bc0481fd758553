// Parses YAML within limits that no real recipe or device comes near.
import {
  Document,
  isAlias,
  isCollection,
  isMap,
  isNode,
  isPair,
  isScalar,
  LineCounter,
  type Node,
  parseDocument,
  type YAMLMap,
} from 'yaml';
import { InputError } from './errors.ts';
import { readUpTo } from './files.ts';
import { formatCount } from './numbers.ts';
import { decodeText } from './text.ts';

export const YAML_LIMITS = { bytes: 2 ** 20, depth: 64, aliases: 1000, values: 1_000_000 };

const TOO_DEEP = `it is nested more than ${YAML_LIMITS.depth} levels deep`;

export interface Parsed {
  document: Document;
  lines: LineCounter;
  /** Plain data, in which no two places share an object. */
  value: unknown;
}

export function readYamlText(path: string): string {
  const bytes = readUpTo(path, YAML_LIMITS.bytes);
  if (!bytes) throw new InputError(`${path}: a YAML file may have up to 1 MiB`);
  return decodeText(bytes);
}

interface Extent {
  values: number;
  depth: number;
}

type Refuse = (node: Node, problem: string) => never;

/** The parser's own check takes quadratic time. */
function checkKeys(map: YAMLMap, refuse: Refuse): void {
  const seen = new Set<string>();
  for (const { key } of map.items) {
    if (isCollection(key)) refuse(key, 'a key must be a word or a number');
    if (!isScalar(key) || typeof key.value === 'symbol') continue;
    if (seen.has(String(key.value))) refuse(key, `the key ${key.value} is given twice`);
    seen.add(String(key.value));
  }
}

/** Measures what the aliases would expand to, without expanding them. */
function checkExtent(root: unknown, refuse: Refuse): void {
  const anchors = new Map<string, Extent | undefined>();
  let aliases = 0;
  const expand = (node: Node, level: number): Extent => {
    if (isAlias(node)) {
      if (++aliases > YAML_LIMITS.aliases)
        refuse(node, `it has more than ${formatCount(YAML_LIMITS.aliases)} aliases`);
      return (
        anchors.get(node.source) ?? refuse(node, `*${node.source} needs a complete &${node.source} before it`)
      );
    }
    if (!isCollection(node)) return { values: 1, depth: 0 };
    if (level >= YAML_LIMITS.depth) refuse(node, TOO_DEEP);
    if (isMap(node)) checkKeys(node, refuse);
    const children = node.items.flatMap((item) => (isPair(item) ? [item.key, item.value] : [item]));
    const extents = children.filter(isNode).map((child) => measure(child, level + 1));
    return {
      values: extents.reduce((sum, { values }) => sum + values, 1),
      depth: 1 + extents.reduce((deepest, { depth }) => Math.max(deepest, depth), 0),
    };
  };
  const measure = (node: Node, level: number): Extent => {
    if (node.anchor) anchors.set(node.anchor, undefined);
    const extent = expand(node, level);
    if (level + extent.depth > YAML_LIMITS.depth) refuse(node, TOO_DEEP);
    if (extent.values > YAML_LIMITS.values)
      refuse(node, `its aliases expand to more than ${formatCount(YAML_LIMITS.values)} values`);
    if (node.anchor) anchors.set(node.anchor, extent);
    return extent;
  };
  if (isNode(root)) measure(root, 0);
}

export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}

/** A deep copy. Unlike structuredClone, it parts what aliases share. */
export function unshared(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(unshared);
  if (!isMapping(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, unshared(item)]));
}

/** `place` words where a line is, for messages. */
export function parseYaml(text: string, place: (line: number) => string): Parsed {
  const lines = new LineCounter();
  const refuse = (offset: number, problem: string): never => {
    throw new InputError(`${place(lines.linePos(offset).line)}: ${problem}`);
  };
  const orRefuse = <T>(action: () => T): T => {
    try {
      return action();
    } catch (error) {
      return refuse(0, error instanceof RangeError ? TOO_DEEP : (error as Error).message);
    }
  };
  const document = orRefuse(() =>
    parseDocument(text, { lineCounter: lines, merge: true, prettyErrors: false, uniqueKeys: false }),
  );
  const [problem] = document.errors;
  if (problem) {
    // Text copied from a web page has them, and they look just like spaces.
    const hint = text.includes('\u00A0')
      ? '; the file has no-break spaces, so retype them as plain ones'
      : '';
    refuse(problem.pos[0], problem.code === 'RESOURCE_EXHAUSTION' ? TOO_DEEP : problem.message + hint);
  }
  checkExtent(document.contents, (node, complaint) => refuse(node.range?.[0] ?? 0, complaint));
  return { document, lines, value: orRefuse(() => unshared(document.toJS({ maxAliasCount: -1 }))) };
}

/** A value that was never text. Undefined entries are left out, as they would be in a file. */
export function parsedValue(given: object): Parsed {
  const value = JSON.parse(JSON.stringify(given));
  return { document: new Document(value), lines: new LineCounter(), value };
}
