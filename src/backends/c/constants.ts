// Everything that the generated C keeps in flash: one struct of arrays, without padding, so that one checksum covers it.
import { sumBy } from '../../base/lists.ts';

export type Integers = ArrayLike<number> | readonly bigint[];

const LINE_LENGTH = 110;
const WORD = 4;

interface Member {
  name: string;
  type: string;
  width: number;
  /** Members are ordered by this, the largest first. Their sizes are multiples of it. */
  alignment: number;
  values: Integers;
}

function rangeOf(values: Integers): [low: number, high: number] {
  let [low, high] = [0, 0];
  for (let at = 0; at < values.length; at++)
    [low, high] = [Math.min(low, Number(values[at])), Math.max(high, Number(values[at]))];
  return [low, high];
}

/** The bytes that hold any of the values in two's complement. */
export function signedBytes(values: Integers): number {
  const [low, high] = rangeOf(values);
  let bytes = 1;
  while (bytes < 8 && Math.max(-low, high + 1) > 2 ** (8 * bytes - 1)) bytes++;
  return bytes;
}

/** The narrowest type for the values. */
export function typeFor(values: Integers): { type: string; width: number } {
  const [low, high] = rangeOf(values);
  const width = 2 ** Math.ceil(Math.log2(signedBytes(values)));
  const fitsHalfUnsigned = low >= 0 && (width === 2 || width === 4) && high < 2 ** (4 * width);
  return fitsHalfUnsigned
    ? { type: `uint${4 * width}_t`, width: width / 2 }
    : { type: `int${8 * width}_t`, width };
}

export function initialiser(values: Integers, indent: string): string {
  const lines = [''];
  for (let at = 0; at < values.length; at++) {
    if (lines[lines.length - 1].length > LINE_LENGTH) lines.push('');
    lines[lines.length - 1] += `${values[at]},`;
  }
  return `{\n${lines.map((line) => `${indent}  ${line}\n`).join('')}${indent}}`;
}

function areEqual(a: Integers, b: Integers): boolean {
  if (a.length !== b.length) return false;
  for (let at = 0; at < a.length; at++) if (a[at] !== b[at]) return false;
  return true;
}

export class Constants {
  private readonly members: Member[] = [];

  get bytes(): number {
    return sumBy(this.members, ({ width, values }) => width * values.length);
  }

  /** Gives the array's name in C. Equal arrays are stored once. A type of `words` is signed bytes, on a word boundary. */
  add(name: string, values: Integers, as?: 'words' | 'int8_t' | 'uint8_t' | 'int32_t'): string {
    const { type, width } =
      as === undefined
        ? typeFor(values)
        : { type: as.replace('words', 'int8_t'), width: as === 'int32_t' ? WORD : 1 };
    const alignment = as === 'words' ? WORD : width;
    let member = this.members.find(
      (other) => other.type === type && other.alignment === alignment && areEqual(other.values, values),
    );
    if (!member) {
      const namesakes = this.members.filter((other) => other.name.replace(/_again\d+$/, '') === name).length;
      member = { name: namesakes === 0 ? name : `${name}_again${namesakes}`, type, width, alignment, values };
      this.members.push(member);
    }
    return `constants.${member.name}`;
  }

  private get ordered(): Member[] {
    return this.members.toSorted((a, b) => b.alignment - a.alignment);
  }

  /** As they lie in the flash of a little-endian processor. */
  image(): Uint8Array {
    const image = new Uint8Array(this.bytes);
    let next = 0;
    for (const { width, values } of this.ordered) {
      for (let at = 0; at < values.length; at++) {
        if (width === 1) image[next++] = Number(values[at]);
        else
          for (let byte = 0n; byte < width; byte++)
            image[next++] = Number((BigInt(values[at]) >> (8n * byte)) & 255n);
      }
    }
    return image;
  }

  source(): string {
    const { ordered } = this;
    const fields = ordered.map(({ type, name, values }) => `  ${type} ${name}[${values.length}];\n`);
    const contents = ordered.map(({ name, values }) => `  .${name} = ${initialiser(values, '  ')},\n`);
    return `static ROM struct {
${fields.join('')}  // Puts the whole on a word boundary.
  int32_t end;
} constants = {
${contents.join('')}  .end = 0,
};`;
  }
}
