// Places every tensor in one array of bytes. Tensors share room unless both are alive at once.
import type { InstructionKind, Program } from '../../program/program.ts';
import type { Quantization } from '../../program/tensor.ts';

/** These read each input value for the last time just before they write the output in the same place. */
const IN_PLACE: readonly InstructionKind[] = ['rescale', 'add', 'multiply', 'table', 'softmax'];

/** Room that one tensor takes, and later ones may take over. It is in use from tensor `born` to tensor `dies`. */
interface Buffer {
  bytes: number;
  born: number;
  dies: number;
  start: number;
}

export function codeBytes(quantization: Quantization): 1 | 2 {
  return quantization.codebook || quantization.bits <= 8 ? 1 : 2;
}

function buffersOf({ tensors: activations, instructions }: Program): Buffer[] {
  const buffers: Buffer[] = [];
  for (const [place, { quantization, size, sources, lastUse }] of activations.entries()) {
    const [kind, bytes] = [instructions[place - 1]?.kind, size * codeBytes(quantization)];
    const isSpent = (source: number): boolean =>
      buffers[source].dies === place && activations[source].size === size && buffers[source].bytes === bytes;
    const donor = kind === 'copy' ? sources[0] : IN_PLACE.includes(kind) ? sources.find(isSpent) : undefined;
    const buffer = donor === undefined ? { bytes, born: place, dies: place, start: 0 } : buffers[donor];
    buffer.dies = Math.max(buffer.dies, lastUse);
    buffers.push(buffer);
  }
  return buffers;
}

/** The largest buffers go first, each at the lowest place that is free for all of its life. */
export function planArena(program: Program): { starts: number[]; bytes: number } {
  const buffers = buffersOf(program);
  const placed: Buffer[] = [];
  for (const buffer of [...new Set(buffers)].sort((a, b) => b.bytes - a.bytes)) {
    const rivals = placed.filter(({ born, dies }) => born <= buffer.dies && buffer.born <= dies);
    for (const { start, bytes } of rivals.sort((a, b) => a.start - b.start)) {
      if (start < buffer.start + buffer.bytes) buffer.start = Math.max(buffer.start, start + bytes);
    }
    placed.push(buffer);
  }
  return {
    starts: buffers.map(({ start }) => start),
    bytes: placed.reduce((end, { start, bytes }) => Math.max(end, start + bytes), 0),
  };
}
