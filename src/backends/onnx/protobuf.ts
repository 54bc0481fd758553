// Protocol Buffers without a schema. `pbf` trusts the lengths in its input, so they are checked here.
import { PbfReader, PbfWriter } from 'pbf';
import { InputError } from '../../base/errors.ts';

const WIRE = { varint: 0, fixed64: 1, bytes: 2, fixed32: 5 };

function damaged(): InputError {
  return new InputError('it is not an ONNX file, or it is damaged or cut short');
}

function readVarint(reader: PbfReader): number {
  let last = reader.pos;
  while (reader.buf[last] > 0x7f) last++;
  if (last >= reader.length || last - reader.pos >= 10) throw damaged();
  return reader.readVarint(true);
}

function readSpan(reader: PbfReader, length: number): Uint8Array {
  if (length < 0 || length > reader.length - reader.pos) throw damaged();
  reader.pos += length;
  return reader.buf.subarray(reader.pos - length, reader.pos);
}

function readValue(reader: PbfReader, wire: number): number | Uint8Array {
  if (wire === WIRE.varint) return readVarint(reader);
  if (wire === WIRE.bytes) return readSpan(reader, readVarint(reader));
  if (wire === WIRE.fixed32 || wire === WIRE.fixed64) return readSpan(reader, wire === WIRE.fixed32 ? 4 : 8);
  throw damaged();
}

/** One message, split into its fields. Those inside it are only read when asked for. */
export class Message {
  private readonly fields = new Map<number, (number | Uint8Array)[]>();

  constructor(bytes: Uint8Array = new Uint8Array()) {
    const reader = new PbfReader(bytes);
    while (reader.pos < reader.length) {
      const key = readVarint(reader);
      if (key < 8) throw damaged();
      if (!this.fields.has(key >>> 3)) this.fields.set(key >>> 3, []);
      this.fields.get(key >>> 3)?.push(readValue(reader, key & 7));
    }
  }

  has(field: number): boolean {
    return this.fields.has(field);
  }

  /** Packed or not. */
  integers(field: number): number[] {
    return (this.fields.get(field) ?? []).flatMap((value) => {
      if (typeof value === 'number') return value;
      const reader = new PbfReader(value);
      const packed: number[] = [];
      while (reader.pos < reader.length) packed.push(readVarint(reader));
      return packed;
    });
  }

  integer(field: number): number {
    return this.integers(field).at(-1) ?? 0;
  }

  /** The bytes of a field, or of all its fixed-width values end to end. */
  bytes(field: number): Uint8Array {
    const spans = this.spans(field);
    return spans.length === 1 ? spans[0] : Buffer.concat(spans);
  }

  floats(field: number): number[] {
    const bytes = this.bytes(field);
    const reader = new PbfReader(bytes);
    return Array.from({ length: bytes.length >>> 2 }, () => reader.readFloat());
  }

  texts(field: number): string[] {
    return this.spans(field).map((span) => new TextDecoder().decode(span));
  }

  text(field: number): string {
    return this.texts(field).at(-1) ?? '';
  }

  messages(field: number): Message[] {
    return this.spans(field).map((span) => new Message(span));
  }

  message(field: number): Message {
    return new Message(this.spans(field).at(-1));
  }

  private spans(field: number): Uint8Array[] {
    return (this.fields.get(field) ?? []).map((value) => {
      if (typeof value === 'number') throw damaged();
      return value;
    });
  }
}

/** A number is written as a varint. A message is given as its bytes. */
type FieldValue = number | string | Uint8Array | { float: number };

/** Writes a message from its fields by number. A list is a repeated field. */
export function encode(fields: Record<number, FieldValue | readonly FieldValue[] | undefined>): Uint8Array {
  const writer = new PbfWriter();
  for (const [key, values = []] of Object.entries(fields)) {
    for (const value of [values].flat()) {
      if (typeof value === 'number') writer.writeVarintField(Number(key), value);
      else if (typeof value === 'string') writer.writeStringField(Number(key), value);
      else if (value instanceof Uint8Array) writer.writeBytesField(Number(key), value);
      else writer.writeFloatField(Number(key), value.float);
    }
  }
  return writer.finish();
}
