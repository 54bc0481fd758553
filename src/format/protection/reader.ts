// Reads the protection section beside the network's records, and repairs a file with it.
import { BitReader } from '../../base/bits.ts';
import { bitAt, joinBits, setBit, sliceBits } from '../../base/cells.ts';
import { checkIntact } from '../../base/fields.ts';
import type { Quantization } from '../../program/tensor.ts';
import type { Codec, Layout } from '../codecs/codec.ts';
import { bitsOf } from '../container.ts';
import type { Scheme } from './codes.ts';
import { clipField, eccField, type Protected, restartField, streamScheme } from './record.ts';

/** Places are in bits: of the data among all streams, and of the check bits in the section. */
interface ProtectedStream {
  scheme: Scheme;
  data: number;
  length: number;
  check: number;
}

export class ProtectionReader {
  private readonly section: Uint8Array;
  private readonly reader: BitReader;
  private readonly protectedOnes: ProtectedStream[] = [];

  constructor(section: Uint8Array) {
    this.section = section;
    this.reader = new BitReader(bitsOf(section));
  }

  get position(): number {
    return this.reader.position;
  }

  /** The first part of a tensor's record. It comes before the lengths are read, as restart points add a stream. */
  readCodec(codec: Codec): Codec {
    return restartField(codec).read(this.reader);
  }

  /** The rest of the record. `start` is the number of bits in all earlier streams. */
  readRest(
    codec: Codec,
    lengths: readonly number[],
    start: number,
    layout: Layout,
    quantization: Quantization,
  ): Pick<Protected, 'checks' | 'clip'> {
    const { reader } = this;
    const clip = clipField(quantization, layout.shape[0]).read(reader);
    const checks = lengths.map((length, at) => {
      const ecc = eccField.read(reader);
      if (!ecc) return undefined;
      const scheme = streamScheme(ecc, codec, at, length, layout);
      const data = lengths.slice(0, at).reduce((sum, earlier) => sum + earlier, start);
      this.protectedOnes.push({ scheme, data, length, check: reader.position });
      return { ecc, bits: reader.take(scheme.checkBits) };
    });
    return { checks, clip };
  }

  finish(): void {
    checkIntact(this.reader.remaining < 8, 'its protection does not fill its section');
  }

  /** Corrects both sections in place. The streams begin at the bit `first` of the network's. */
  repair(network: Uint8Array, first: number): void {
    for (const { scheme, data, length, check } of this.protectedOnes) {
      const { bytes } = joinBits([
        sliceBits(bitsOf(network), first + data, length),
        sliceBits(bitsOf(this.section), check, scheme.checkBits),
      ]);
      scheme.correct(bytes);
      for (let at = 0; at < length; at++) setBit(network, first + data + at, bitAt(bytes, at));
      for (let at = 0; at < scheme.checkBits; at++)
        setBit(this.section, check + at, bitAt(bytes, length + at));
    }
  }
}
