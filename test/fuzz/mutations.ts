// Ways to spoil a file: as bytes, as text, as a tree of values, and as Protocol Buffers.
import { PbfReader, PbfWriter } from 'pbf';

const NUMBERS = [
  0,
  1,
  2,
  3,
  7,
  -1,
  -2,
  255,
  256,
  65535,
  65536,
  2 ** 20,
  2 ** 24,
  2 ** 31 - 1,
  2 ** 31,
  2 ** 32,
  2 ** 53,
];
const ODD_VALUES = [
  ...NUMBERS,
  0.5,
  1e-320,
  1e308,
  null,
  true,
  false,
  '',
  'x',
  '__proto__',
  'constructor',
  [],
  [[]],
  {},
];
const ODD_WORDS = [
  ...NUMBERS,
  ...'1e999 -0 .nan .inf 1,5 50% "" __proto__ toString *a &a <<: ! ? é'.split(' '),
];
const SIGNS = [...'"\',;:\t\r\n #*[]{}()-.e%\\\0\u00a0\ufeff'];

/** One change more often than two, and so on. */
function several(roll, change) {
  do change();
  while (roll.random() < 0.4);
}

function byteChanges({ between, pick, random }, bytes) {
  // Headers come first, and hold most of what can go wrong.
  const place = () =>
    between(0, Math.max(0, (random() < 0.5 ? Math.min(bytes.length, 160) : bytes.length) - 1));
  const [at, other, span] = [place(), place(), pick([1, 2, 4, 8, 32])];
  const spliced = (removed, added) =>
    Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at + removed)]);
  const word = Buffer.alloc(4);
  word[pick(['writeUInt32LE', 'writeUInt32BE'])](pick(NUMBERS) >>> 0);
  const flip = () => spliced(1, Buffer.of(bytes[at] ^ (1 << between(0, 7))));
  return [
    flip,
    flip,
    flip,
    () => spliced(1, Buffer.of(between(0, 255))),
    () => spliced(span, Buffer.alloc(span, pick([0, 255]))),
    () => spliced(4, word),
    () => spliced(span, bytes.subarray(other, other + span)),
    () => spliced(0, bytes.subarray(other, other + span)),
    () => spliced(pick([span, span, bytes.length]), Buffer.of()),
  ];
}

export function spoilBytes(roll, faultFree) {
  let bytes = Buffer.from(faultFree);
  several(roll, () => {
    bytes = roll.pick(byteChanges(roll, bytes))();
  });
  return bytes;
}

/** Keeps the length, so that the sizes stated elsewhere in a file still hold. */
export function spoilInPlace(roll, bytes) {
  bytes.set(spoilBytes(roll, bytes).subarray(0, bytes.length));
}

export function spoilText(roll, text) {
  const { between, pick, random } = roll;
  const tokens = text.match(/[\w.]+|[^\w.]/g) ?? [''];
  several(roll, () => {
    const at = between(0, tokens.length - 1);
    // A long run shows up whatever takes quadratic time, or recurses.
    const run = () =>
      (pick([tokens[at], pick(SIGNS)]) + pick(['', '', ' ', '1', '\n'])).slice(0, 8).repeat(40_000);
    tokens[at] =
      random() < 0.01
        ? run()
        : pick([pick(ODD_WORDS), pick(tokens), pick(SIGNS), '', tokens[at] + pick(SIGNS)]).toString();
  });
  return tokens.join('');
}

const HEADER = { start: 10, end: 128 };

export function spoilNpy(roll, bytes) {
  if (roll.random() < 0.3) return spoilBytes(roll, bytes);
  const header = Buffer.from(
    spoilText(roll, bytes.toString('latin1', HEADER.start, HEADER.end).trim()).slice(0, 0xffff),
  );
  const opening = Buffer.from(bytes.subarray(0, HEADER.start));
  opening.writeUInt16LE(header.length & 0xffff, 8);
  return Buffer.concat([opening, header, bytes.subarray(HEADER.end)]);
}

const isBranch = (value) => typeof value === 'object' && value !== null && !ArrayBuffer.isView(value);

function placesIn(branch) {
  return Object.keys(branch).flatMap((key) => [
    [branch, key],
    ...(isBranch(branch[key]) ? placesIn(branch[key]) : []),
  ]);
}

export function spoilTree(roll, tree) {
  const root = structuredClone(tree);
  several(roll, () => {
    const places = placesIn(root);
    if (places.length === 0) return;
    const [parent, key] = roll.pick(places);
    const value = parent[key];
    const alike = places.map(([owner, name]) => owner[name]).filter((other) => typeof other === typeof value);
    const near =
      typeof value === 'number' ? roll.pick([value + 1, value - 1, roll.pick(NUMBERS)]) : roll.pick(alike);
    const other = structuredClone(roll.pick([near, near, roll.pick(ODD_VALUES), undefined]));
    if (Array.isArray(parent))
      parent.splice(key, roll.pick([0, 1, 1, 1]), ...(other === undefined ? [] : [other]));
    else if (other === undefined) delete parent[key];
    else parent[key] = other;
  });
  return root;
}

/** Bytes that read as a message are taken for one. Text seldom does. */
function fieldsOf(bytes) {
  const reader = new PbfReader(bytes);
  const fields = [];
  while (reader.pos < reader.length) {
    const key = reader.readVarint();
    if (key < 8 || key > 255 || ![0, 2].includes(key & 7)) return undefined;
    const value = key & 7 ? reader.readBytes() : reader.readVarint(true);
    fields.push({ key, value });
  }
  return reader.pos === reader.length ? fields : undefined;
}

function opened(bytes) {
  try {
    return (
      fieldsOf(bytes)?.map(({ key, value }) => ({ key, value: key & 7 ? opened(value) : value })) ?? bytes
    );
  } catch {
    return bytes;
  }
}

function closed(message) {
  if (!Array.isArray(message)) return message;
  const writer = new PbfWriter();
  for (const { key, value } of message)
    if (key & 7) writer.writeBytesField(key >> 3, closed(value));
    else writer.writeVarintField(key >> 3, value);
  return writer.finish();
}

const fieldsIn = (message) =>
  message.flatMap((field) => [
    [message, field],
    ...(Array.isArray(field.value) ? fieldsIn(field.value) : []),
  ]);

export function spoilMessage(roll, bytes) {
  const root = opened(bytes);
  several(roll, () => {
    const all = fieldsIn(root);
    const [message, field] = roll.pick(all);
    const alike = structuredClone(roll.pick(all.filter(([, { key }]) => key === field.key))[1]);
    const action = roll.random();
    if (action < 0.15) message.splice(message.indexOf(field), 1);
    else if (action < 0.3) message.push(alike);
    else if (action < 0.6) field.value = alike.value;
    else if (typeof field.value === 'number') field.value = roll.pick([field.value + 1, roll.pick(NUMBERS)]);
    else field.value = spoilBytes(roll, closed(field.value));
  });
  return closed(root);
}
