// Shortened binary BCH codes with an overall parity bit. With one correction, that is the extended Hamming code.
// A word has one bit in each byte: data, then check bits, highest power first, then the parity.

/** Primitive polynomials, by degree. */
export const MODULI = [0, 0, 0x7, 0xb, 0x13, 0x25, 0x43, 0x89, 0x11d, 0x211, 0x409, 0x805, 0x1053];
export const HIGHEST_DEGREE = MODULI.length - 1;

class GaloisField {
  /** Of its multiplicative group. */
  readonly order: number;
  readonly powers: Uint16Array;
  readonly logs: Uint16Array;

  constructor(degree: number) {
    this.order = 2 ** degree - 1;
    this.powers = new Uint16Array(this.order);
    this.logs = new Uint16Array(this.order + 1);
    for (let log = 0, value = 1; log < this.order; log++) {
      this.powers[log] = value;
      this.logs[value] = log;
      value = (value << 1) ^ (value >> (degree - 1) ? MODULI[degree] : 0);
    }
  }

  times(a: number, b: number): number {
    return a && b ? this.powers[(this.logs[a] + this.logs[b]) % this.order] : 0;
  }

  over(a: number, b: number): number {
    return this.times(a, this.powers[(this.order - this.logs[b]) % this.order]);
  }
}

const fields: GaloisField[] = [];
const knownRoots = new Map<string, Set<number>>();

/** The logarithms of the generator's roots: 1 to 2 * `corrects`, and their conjugates. */
function rootsOf(degree: number, corrects: number): Set<number> {
  const key = `${degree} ${corrects}`;
  const roots = knownRoots.get(key) ?? new Set<number>();
  knownRoots.set(key, roots);
  const order = 2 ** degree - 1;
  for (let first = 1; first < 2 * corrects; first += 2)
    for (let root = first % order; !roots.has(root); root = (2 * root) % order) roots.add(root);
  return roots;
}

/** The most data bits that a word can have in this field. Not above 0 if there is no such code. */
export function capacityOf(degree: number, corrects: number): number {
  return 2 ** degree - 1 - rootsOf(degree, corrects).size;
}

/** The smallest field that holds such words. */
export function degreeFor(dataBits: number, corrects: number): number | undefined {
  for (let degree = 2; degree <= HIGHEST_DEGREE; degree++)
    if (capacityOf(degree, corrects) >= dataBits) return degree;
  return undefined;
}

function parityOf(word: Uint8Array): number {
  let parity = 0;
  for (let at = 0; at < word.length; at++) parity ^= word[at];
  return parity;
}

export class Bch {
  /** The parity bit among them. */
  readonly checkBits: number;
  private readonly corrects: number;
  private readonly field: GaloisField;
  private readonly roots: Set<number>;
  private taps?: number[];

  /** Words may have fewer data bits, but not more. */
  constructor(dataBits: number, corrects: number) {
    const degree = degreeFor(dataBits, corrects);
    if (!degree) throw new RangeError(`no code corrects ${corrects} errors in ${dataBits} bits`);
    fields[degree] ??= new GaloisField(degree);
    this.field = fields[degree];
    this.corrects = corrects;
    this.roots = rootsOf(degree, corrects);
    this.checkBits = this.roots.size + 1;
  }

  /** Fills in the check bits. */
  encode(word: Uint8Array): void {
    this.taps ??= this.generator().flatMap((coefficient, at) => (coefficient ? [at] : []));
    const dataBits = word.length - this.checkBits;
    const rest = word.slice().fill(0, dataBits);
    for (let at = 0; at < dataBits; at++) if (rest[at]) for (const tap of this.taps) rest[at + tap] ^= 1;
    word.set(rest.subarray(dataBits), dataBits);
    word[word.length - 1] = parityOf(word);
  }

  /** The places of the wrong bits, or undefined if there are too many to tell. */
  errorsIn(word: Uint8Array): number[] | undefined {
    const last = word.length - 2;
    const locator = this.locatorOf(this.syndromesOf(word));
    const count = locator.length - 1;
    if (count > this.corrects) return undefined;
    const errors: number[] = [];
    for (let power = 0; power <= last && errors.length < count; power++)
      if (this.isRoot(locator, power)) errors.push(last - power);
    if (errors.length < count) return undefined;
    if (parityOf(word) !== count % 2) errors.push(last + 1);
    return errors.length > this.corrects ? undefined : errors;
  }

  private generator(): number[] {
    const { field } = this;
    let product = [1];
    for (const root of this.roots) {
      const lower = product;
      product = [...lower, 0].map((own, at) => own ^ field.times(lower[at - 1] ?? 0, field.powers[root]));
    }
    return product;
  }

  /** The word's value at the generator's first roots, from index 1. */
  private syndromesOf(word: Uint8Array): Uint16Array {
    const { field } = this;
    const syndromes = new Uint16Array(2 * this.corrects + 1);
    for (let power = 0; power < word.length - 1; power++) {
      if (word[word.length - 2 - power] === 0) continue;
      for (let odd = 1; odd < syndromes.length; odd += 2)
        syndromes[odd] ^= field.powers[(odd * power) % field.order];
    }
    for (let even = 2; even < syndromes.length; even += 2)
      syndromes[even] = field.times(syndromes[even / 2], syndromes[even / 2]);
    return syndromes;
  }

  /** Berlekamp and Massey's algorithm. The lowest power comes first, and there is one more than errors. */
  private locatorOf(syndromes: Uint16Array): number[] {
    const { field } = this;
    let [locator, earlier, earlierMiss, shift] = [[1], [1], 1, 1];
    for (let step = 1; step < syndromes.length; step++, shift++) {
      const miss = locator.reduce((sum, term, at) => sum ^ field.times(term, syndromes[step - at]), 0);
      if (miss === 0) continue;
      const factor = field.over(miss, earlierMiss);
      const length = Math.max(locator.length, step - locator.length + 2);
      const mended = Array.from(
        { length },
        (_, at) => (locator[at] ?? 0) ^ field.times(factor, earlier[at - shift] ?? 0),
      );
      if (length > locator.length) [earlier, earlierMiss, shift] = [locator, miss, 0];
      locator = mended;
    }
    return locator;
  }

  private isRoot(locator: readonly number[], power: number): boolean {
    const { field } = this;
    const inverse = field.powers[(field.order - power) % field.order];
    let value = 0;
    for (let at = locator.length - 1; at >= 0; at--) value = field.times(value, inverse) ^ locator[at];
    return value === 0;
  }
}
