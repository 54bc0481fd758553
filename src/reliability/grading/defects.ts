// The defects that manufacture leaves in an array. They fall at random, with one density on elements and voters.
import { upTo } from '../../base/lists.ts';
import { below, type Random, randomStream } from '../../base/random.ts';
import { elementTransistors } from '../../device/array/cost.ts';
import { type ArrayFault, type ArraySettings, wordWidthOf } from '../../device/array/settings.ts';
import { wordCode } from '../../device/array/word-code.ts';
import { voterTransistors } from '../../device/gates/voter.ts';
import type { Layer } from '../../device/part.ts';
import { TMR_COPIES } from '../../format/schedule.ts';
import { OUTPUT } from '../../kernels/elements.ts';

/** What a chip must have to run some layers. They take turns on it, so it has the most that any of them needs. */
export interface Hardware {
  elements: number;
  tile: number;
  /** The lines of a bus. */
  width: number;
  /** Of the array: three where it has the spares of `tmr`. */
  copies: number;
  /** Of one element. */
  voterLines: number;
  transistorsPerLine: number;
}

export function hardwareFor({ elements, tile }: ArraySettings, layers: readonly Layer[]): Hardware {
  const width = Math.max(...layers.map(wordWidthOf));
  const all = layers.flatMap(({ schedule }) => schedule?.redundancy ?? []);
  return {
    elements,
    tile,
    width,
    copies: all.some(({ kind }) => kind === 'tmr') ? TMR_COPIES : 1,
    voterLines: width + (all.some(({ kind }) => kind === 'ring') ? wordCode(width).checkBits : 0),
    transistorsPerLine: Math.max(0, ...all.map(({ voter }) => voterTransistors(voter))),
  };
}

/** The transistors that vote, as a share of those in the plain array. */
export function voterArea({ tile, voterLines, transistorsPerLine }: Hardware): number {
  return (voterLines * transistorsPerLine) / elementTransistors(tile);
}

/** A Poisson number of them. A higher mean only adds to them. */
function scatter(mean: number, random: Random, make: () => ArrayFault): ArrayFault[] {
  const faults = [];
  const gap = (): number => -Math.log(1 - random());
  for (let reached = gap(); reached < mean; reached += gap()) faults.push(make());
  return faults;
}

function stuck(pe: number, lines: number, random: Random): Omit<ArrayFault, 'site'> {
  return { pe: [pe], bit: below(lines, random), kind: random() < 0.5 ? 'stuck-at-0' : 'stuck-at-1', rate: 1 };
}

function stuckBusLine({ tile, width }: Hardware, pe: number, random: Random): ArrayFault {
  const [line, node] = [stuck(pe, width, random), below(2 * tile, random)];
  return node === OUTPUT ? { ...line, site: 'output' } : { ...line, site: 'tree', node };
}

/** With a `mean` number in each copy of the array. Designs share the defects of the elements that they share. */
export function defectsOf(hardware: Hardware, mean: number, seed: number, chip: number): ArrayFault[] {
  const { elements, copies, voterLines, transistorsPerLine } = hardware;
  const inElements = upTo(copies).flatMap((copy) => {
    const random = randomStream(seed, 'defects', chip, copy);
    return scatter(mean, random, () =>
      stuckBusLine(hardware, copy * elements + below(elements, random), random),
    );
  });
  const random = randomStream(seed, 'voter defects', chip);
  const inVoters = scatter(mean * voterArea(hardware), random, () => ({
    ...stuck(below(elements, random), voterLines, random),
    site: 'voter',
    transistor: below(transistorsPerLine, random),
  }));
  return [...inElements, ...inVoters];
}

/** How many different defects one element can have. */
export function defectPlaces({ tile, width }: Hardware): number {
  return 2 * (2 * tile) * width;
}

/** Two defects in different copies of one element: the only kind of pair that `tmr` can fail to mask. */
export function rivalDefects(hardware: Hardware, seed: number, pair: number): ArrayFault[] {
  const random = randomStream(seed, 'defect pairs', pair);
  const home = below(hardware.elements, random);
  return [0, 1].map((copy) => stuckBusLine(hardware, home + copy * hardware.elements, random));
}
