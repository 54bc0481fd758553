// A layer's weights as the core reads and multiplies them: its streams, its codebook, and its device.
import type { Bits } from '../../base/bits.ts';
import { demand } from '../../base/errors.ts';
import { upTo } from '../../base/lists.ts';
import { largestMagnitude } from '../../base/rounding.ts';
import type { WeightShape } from '../../base/shape.ts';
import type { Effects } from '../../device/part.ts';
import { bitmask } from '../../format/codecs/bitmask.ts';
import { encodedBits, type Layout, symbolOfWord, wordWidth } from '../../format/codecs/codec.ts';
import { fixed } from '../../format/codecs/fixed.ts';
import { xor } from '../../format/codecs/xor.ts';
import type { IntegerWeights } from '../../format/integer-graph.ts';
import type { Protected } from '../../format/protection/record.ts';
import { layoutOf, toSymbols } from '../../format/symbols.ts';
import { type Geometry, weightShapeOf } from '../../kernels/geometry.ts';
import { fanInOf } from '../../kernels/integer-product.ts';
import type { Instruction } from '../../program/program.ts';
import { faultyWeights, weightRegions } from '../engine/faulty-weights.ts';
import { readStream } from '../engine/protected-streams.ts';
import type { LayerMultiplier } from './multiplier.ts';
import { type Sizing, signedBits } from './parameters.ts';
import { reachOfTensor } from './pass.ts';

/** The product table has this many weights by this many inputs. */
const TABLE_SIDE = 16;

export interface CoreWeights {
  geometry: Geometry;
  /** With the streams that are in the core's memory. */
  tensor: IntegerWeights & { stored: Protected };
  layout: Layout;
  /** The name of the format that they had in the file, if that is another. */
  repackedFrom?: string;
  /** For each stream, the data bits of a SECDED word, if the core corrects it. */
  secdedBits: (number | undefined)[];
  /** What each stored word stands for, if not for itself. */
  codebook?: number[];
  /** The product table, by the low four bits of both symbols. */
  products?: number[];
  multiplier: LayerMultiplier;
  reach: number;
  faults: Effects['stored'];
  /** What the chip makes of them. */
  read: { streams: Bits[]; values: Int32Array };
}

function isReadable({ stored }: IntegerWeights, layout: Layout): boolean {
  if (stored?.codec === xor) return wordWidth(layout) > 0;
  return stored?.codec === fixed || stored?.codec === bitmask;
}

/** In the narrowest words that hold them, and the smaller format of those that the core has. */
function repacked(weights: IntegerWeights, shape: WeightShape, hasBitmask: boolean): CoreWeights['tensor'] {
  const { codebook, values } = weights;
  const bits = codebook
    ? weights.bits
    : Math.min(weights.bits, Math.max(2, signedBits(largestMagnitude(values))));
  const symbols = toSymbols({ bits, codebook, values }, shape);
  const [stored] = (hasBitmask ? [fixed, bitmask] : [fixed])
    .map((codec) => ({ codec, ...codec.encode(symbols) }))
    .sort((a, b) => encodedBits(a) - encodedBits(b));
  return { bits, codebook, values, stored };
}

function formatName({ stored, floats }: Pick<IntegerWeights, 'floats'> & { stored?: Protected }): string {
  if (!stored) return floats ? 'float32' : 'unpacked integers';
  return stored.codec.restart ? `${stored.codec.name} with restart points` : stored.codec.name;
}

/** Without faults, check bits and clipping change nothing, so the core may pass over them. */
function secdedBitsOf(
  who: string,
  stored: Protected,
  isFaulty: boolean,
  sizing: Sizing,
): (number | undefined)[] {
  return stored.streams.map((stream, at) => {
    const ecc = stored.checks?.[at]?.ecc;
    if (!ecc || stream.length === 0) return undefined;
    if (!isFaulty && (ecc.kind !== 'secded' || sizing.given.secded === false)) return undefined;
    demand(ecc.kind === 'secded', `${who} is protected by ${ecc.kind}, and the core corrects only secded`);
    sizing.switchOn(who, 'secded');
    return ecc.bits;
  });
}

/** The entry of a codebook whose symbol ends in these four bits, or 0 if there is none. */
function entryAt(codebook: Int32Array, lowBits: number): number {
  const zero = codebook.indexOf(0);
  return codebook[(lowBits + zero) % TABLE_SIDE] ?? 0;
}

export function coreWeights(
  instruction: Instruction<'product'>,
  own: IntegerWeights,
  { stored: faults }: Effects,
  multiplier: LayerMultiplier,
  sizing: Sizing,
): CoreWeights {
  const { geometry, inputs, output } = instruction;
  const [who, shape] = [`layer "${output.name}"`, weightShapeOf(geometry)];
  const kept =
    own.stored && isReadable(own, layoutOf(own, shape)) ? { ...own, stored: own.stored } : undefined;
  demand(
    kept || !faults,
    `${who} is stored as ${formatName(own)}, and repacking it for the core would move the device's faults; ` +
      'pack it as fixed, bitmask or xor',
  );
  const clips = (own.stored as Protected | undefined)?.clip !== undefined;
  demand(
    !clips || !(faults || multiplier.choice),
    `${who} clips its outputs against faults, and the core does not`,
  );
  const tensor = kept ?? repacked(own, shape, sizing.given.bitmask !== false);
  const [{ stored, codebook }, layout] = [tensor, layoutOf(tensor, shape)];
  const width = wordWidth(layout);
  if (stored.codec !== fixed) sizing.switchOn(who, 'bitmask');
  if (stored.codec === xor) sizing.need(who, 'xorBlock', stored.parameters[0]);
  if (codebook) sizing.need(who, 'weightCodes', Math.max(2, 2 ** width));
  sizing.need(who, 'weightBits', Math.max(tensor.bits, width));
  sizing.need(who, 'fanIn', fanInOf(geometry));

  const entries = inputs[0].quantization.codebook;
  const isSmall = codebook && entries && Math.max(codebook.length, entries.length) <= TABLE_SIDE;
  const products =
    isSmall && sizing.parameters.productTable
      ? upTo(TABLE_SIDE ** 2).map((at) =>
          multiplier.multiply(
            entryAt(codebook, Math.floor(at / TABLE_SIDE)),
            entryAt(entries, at % TABLE_SIDE),
          ),
        )
      : undefined;
  const symbols = codebook && upTo(2 ** width).map((word) => symbolOfWord(word, width, layout));
  const largestProduct = Math.max(multiplier.largest, 2 ** (tensor.bits - 1) * reachOfTensor(inputs[0]));
  const readBack = (at: number): Bits =>
    faults
      ? readStream(stored, at, layout, weightRegions(tensor).stored[at], faults).bits
      : stored.streams[at];
  return {
    geometry,
    tensor,
    layout,
    repackedFrom: kept ? undefined : formatName(own),
    secdedBits: secdedBitsOf(who, stored, faults !== undefined, sizing),
    codebook: products ? symbols : symbols?.map((symbol) => codebook?.[symbol - layout.low] ?? 0),
    products,
    multiplier,
    // From the formats alone, so that no fault makes a sum overflow.
    reach: fanInOf(geometry) * largestProduct + 2 ** multiplier.shift,
    faults,
    read: {
      streams: stored.streams.map((_, at) => readBack(at)),
      values: faultyWeights(tensor, shape, { stored: faults }).values,
    },
  };
}
