// The encoder of the `xor` format. Given a chip's stuck cells, it writes only bits that those cells already hold.

import type { Bits } from '../../../base/bits.ts';
import { BitWriter, bitsFor } from '../../../base/bits.ts';
import { applyFault } from '../../../base/cells.ts';
import { upTo } from '../../../base/lists.ts';
import { MAX_BLOCK_LENGTH, parity, trellisCodes } from '../../../kernels/trellis.ts';
import type { CodecOptions, Encoded, SymbolTensor } from '../codec.ts';
import { countKept, optionOf, wordWidth } from '../codec.ts';
import { packMask } from '../streams.ts';
import { BLOCK_LENGTH, CODE_BITS, forEachBlock, STRIP_BLOCKS, shiftIn, xorNetwork } from './layout.ts';

/** The value of each stuck cell among the first `length` of a stream. */
export type StuckCells = (stream: string, length: number) => ReadonlyMap<number, 0 | 1>;

const NO_CELLS: StuckCells = () => new Map();

/** Full correction is smallest with a little over one kept weight for each bit of the code. */
function defaultBlockLength({ symbols }: SymbolTensor): number {
  return Math.min(
    MAX_BLOCK_LENGTH,
    CODE_BITS * Math.round((1.2 * (symbols.length + 1)) / (countKept(symbols) + 1)),
  );
}

/** Writes each block's corrections in an order, and with idle ones between them, that suits the stuck cells. */
class CorrectionWriter {
  private readonly writer = new BitWriter();
  private readonly positionBits: number;
  private readonly stuck: ReadonlyMap<number, 0 | 1>;

  constructor(positionBits: number, stuck: ReadonlyMap<number, 0 | 1>) {
    this.positionBits = positionBits;
    this.stuck = stuck;
  }

  /**
   * `wrong` has the positions to flip, and `targets` is 0 where a flip does nothing. A flag that is stuck at 0 ends the
   * block early, and the rest stay wrong.
   */
  writeBlock(wrong: number[], targets: Int32Array): void {
    const { writer } = this;
    while (this.stuck.get(writer.length) ?? wrong.length > 0) {
      writer.flag(true);
      const position =
        wrong.find((candidate) => this.readBack(candidate) === candidate) ?? this.filler(targets);
      const flipped = this.readBack(position);
      if (wrong.includes(flipped)) wrong.splice(wrong.indexOf(flipped), 1);
      else if (targets[flipped]) wrong.push(flipped);
      writer.write(position, this.positionBits);
    }
    writer.flag(false);
  }

  finish(): Bits {
    return this.writer.finish();
  }

  /** A position that the cells can hold, if possible that of a pruned weight. */
  private filler(targets: Int32Array): number {
    const holdable = upTo(targets.length).filter((position) => this.readBack(position) === position);
    return holdable.find((position) => targets[position] === 0) ?? holdable[0] ?? 0;
  }

  /** What the next cells would give for a position. */
  private readBack(position: number): number {
    let word = position;
    for (let cell = 0; cell < this.positionBits; cell++) {
      const value = this.stuck.get(this.writer.length + cell);
      if (value !== undefined) word = applyFault(word, this.positionBits - 1 - cell, value);
    }
    return word;
  }
}

/** The codes of one tensor. They are searched for once, and serve any number of corrected planes. */
export class XorEncoding {
  readonly blockLength: number;
  readonly planes: number;
  /** The symbols to store. Only a pruned weight is 0: one that the mask has to keep has a bit above its planes. */
  private readonly targets: Int32Array;
  private readonly stuckCells: StuckCells;
  private readonly network: Uint16Array;
  private readonly blocks: number;
  private readonly codes: Uint8Array;

  constructor(tensor: SymbolTensor, options?: CodecOptions, stuckCells = NO_CELLS) {
    this.blockLength = optionOf(options, 'blockLength', BLOCK_LENGTH) ?? defaultBlockLength(tensor);
    this.planes = wordWidth(tensor);
    this.stuckCells = stuckCells;
    this.targets = tensor.symbols.slice();
    for (const [at, isKept] of stuckCells('positions', this.targets.length))
      this.targets[at] = isKept ? this.targets[at] || 1 << this.planes : 0;
    this.network = xorNetwork(this.blockLength);
    this.blocks = Math.ceil(this.targets.length / this.blockLength);
    this.codes = new Uint8Array(this.planes * this.blocks);
    trellisCodes(
      this.network,
      CODE_BITS,
      STRIP_BLOCKS,
      this.targets,
      this.planes,
      this.stuckCodeBits(),
      this.codes,
    );
  }

  /** With the top `correctedPlanes` corrected. From `planes` on, nothing is lost unless cells are stuck. */
  encoded(correctedPlanes = this.planes): Encoded {
    const { blockLength, blocks, network, planes } = this;
    const corrected = Math.min(correctedPlanes, planes);
    const positionBits = bitsFor(blockLength);
    // As long as if every other bit were wrong, which no search comes near.
    const room = corrected * blocks * (blockLength / 2 + 1) * (positionBits + 1);
    const corrections = new CorrectionWriter(positionBits, this.stuckCells('corrections', Math.ceil(room)));
    const values = new BitWriter();
    let input = 0;
    forEachBlock(blocks, planes, (plane, block) => {
      const code = this.codes[plane * blocks + block];
      values.write(code, CODE_BITS);
      input = shiftIn(input, code, block);
      if (plane < planes - corrected) return;
      const targets = this.targets.subarray(block * blockLength, (block + 1) * blockLength);
      const wrong: number[] = [];
      for (let bit = 0; bit < targets.length; bit++)
        if (targets[bit] !== 0 && parity(network[bit] & input) !== ((targets[bit] >> plane) & 1))
          wrong.push(bit);
      corrections.writeBlock(wrong, targets);
    });
    return {
      parameters: [blockLength, corrected],
      streams: [packMask(this.targets), values.finish(), corrections.finish()],
    };
  }

  /** In the form that the trellis search takes. */
  private stuckCodeBits(): Uint16Array {
    const places: number[] = [];
    forEachBlock(this.blocks, this.planes, (plane, block) => places.push(plane * this.blocks + block));
    const stuck = new Uint16Array(places.length);
    for (const [cell, value] of this.stuckCells('values', CODE_BITS * places.length))
      stuck[places[Math.floor(cell / CODE_BITS)]] |= (0x100 | value) << (CODE_BITS - 1 - (cell % CODE_BITS));
    return stuck;
  }
}
