// The exact encoder of XOR compression: the Viterbi algorithm, with the previous code as the state.
import { countBits } from '../base/bits.ts';
import { defineKernel } from './dispatch.ts';

/** It keeps the C kernel's costs within a byte. */
export const MAX_BLOCK_LENGTH = 128;

/** Of the low 16 bits. */
export function parity(word: number): number {
  const byte = word ^ (word >> 8);
  return (0x6996 >> ((byte ^ (byte >> 4)) & 15)) & 1;
}

/** The wrong bits of one block, at [code * states + previous code]. */
function countErrors(
  network: Uint16Array,
  codeBits: number,
  block: Int32Array,
  plane: number,
  errors: Uint8Array,
): void {
  const states = 1 << codeBits;
  const kept = [...block.keys()].filter((bit) => block[bit] !== 0);
  errors.fill(0);
  for (let first = 0; first < kept.length; first += 32) {
    const bits = kept.slice(first, first + 32);
    const pack = (of: (bit: number) => number): number =>
      bits.reduce((word, bit) => (word << 1) | of(bit), 0);
    const target = pack((bit) => (block[bit] >> plane) & 1);
    const fromPrevious = new Int32Array(states).map((_, code) =>
      pack((bit) => parity(network[bit] & (code << codeBits))),
    );
    for (let code = 0; code < states; code++) {
      const missing = target ^ pack((bit) => parity(network[bit] & code));
      for (let previous = 0; previous < states; previous++) {
        errors[code * states + previous] += countBits(missing ^ fromPrevious[previous]);
      }
    }
  }
}

/** `stuck` has the stuck bits of a code in its high byte, and their values in its low byte. */
function agrees(code: number, stuck: number): boolean {
  return (code & (stuck >> 8)) === (stuck & (stuck >> 8) & 0xff);
}

function encodeStrip(
  network: Uint16Array,
  codeBits: number,
  symbols: Int32Array,
  plane: number,
  stuck: Uint16Array,
): Uint8Array {
  const states = 1 << codeBits;
  const codes = new Uint8Array(Math.ceil(symbols.length / network.length));
  const bestPrevious = new Uint8Array(codes.length * states);
  const errors = new Uint8Array(states * states);
  let costs = new Float64Array(states).fill(Infinity, 1);
  for (let block = 0; block < codes.length; block++) {
    countErrors(
      network,
      codeBits,
      symbols.subarray(block * network.length, (block + 1) * network.length),
      plane,
      errors,
    );
    const next = new Float64Array(states).fill(Infinity);
    for (let code = 0; code < states; code++) {
      if (!agrees(code, stuck[block] & ((states - 1) * 0x101))) continue;
      for (let previous = 0; previous < states; previous++) {
        const cost = costs[previous] + errors[code * states + previous];
        if (cost >= next[code]) continue;
        next[code] = cost;
        bestPrevious[block * states + code] = previous;
      }
    }
    costs = next;
  }
  for (let block = codes.length - 1, code = costs.indexOf(Math.min(...costs)); block >= 0; block--) {
    codes[block] = code;
    code = bestPrevious[block * states + code];
  }
  return codes;
}

/**
 * Finds the codes that get the fewest bits of the nonzero `symbols` wrong, and puts them at
 * `codes[plane * blocks + block]`. A block has one bit for each entry of `network`: the parity of that entry
 * ANDed with `code | previous << codeBits`. Before each strip the code is 0. Ties go to the lowest code.
 * Only codes that agree with `stuck`, which is laid out like `codes`, are admitted.
 */
export const trellisCodes = defineKernel(
  'trellisCodes',
  (
    network: Uint16Array,
    codeBits: number,
    stripBlocks: number,
    symbols: Int32Array,
    planes: number,
    stuck: Uint16Array,
    codes: Uint8Array,
  ): void => {
    const blocks = Math.ceil(symbols.length / network.length);
    for (let plane = 0; plane < planes; plane++) {
      for (let first = 0; first < blocks; first += stripBlocks) {
        const strip = symbols.subarray(first * network.length, (first + stripBlocks) * network.length);
        const start = plane * blocks + first;
        codes.set(encodeStrip(network, codeBits, strip, plane, stuck.subarray(start)), start);
      }
    }
  },
);
