// One layer's XOR codes for a device: fitted to the cells that are known to be stuck, and protected against the rest.

import { setBit } from '../../base/cells.ts';
import { upTo } from '../../base/lists.ts';
import type { SearchSite } from '../../base/search/search.ts';
import { effectsOf } from '../../device/device.ts';
import { hasRandomStoredFaults, stuckCellsOf } from '../../device/memory/stuck-cells.ts';
import type { Faults, Layer } from '../../device/part.ts';
import type { Encoded } from '../../format/codecs/codec.ts';
import { storedBits } from '../../format/codecs/codec.ts';
import type { StuckCells } from '../../format/codecs/xor/encoding.ts';
import { XorEncoding } from '../../format/codecs/xor/encoding.ts';
import { xor, xorPaperBits } from '../../format/codecs/xor.ts';
import type { IntegerWeights } from '../../format/integer-graph.ts';
import type { Protected } from '../../format/protection/record.ts';
import { decodeWeights, toSymbols } from '../../format/symbols.ts';
import { optionsFor } from '../../model/per-layer.ts';
import type { WeightTensor } from '../../model/protection.ts';
import type { Limits } from '../../reliability/harden/candidates.ts';
import { storagesFor } from '../../reliability/harden/candidates.ts';
import { faultConstraints } from '../../train/constraints/fault-training.ts';
import type { Model } from '../../train/constraints/model.ts';
import type { StageContext } from '../stage.ts';

/** The share of a budget that random faults may be expected to take in one layer. */
const RISK_SHARE = 0.01;

/** What a layer's streams have to cope with. */
export interface Memory {
  stuck?: StuckCells;
  /** Faults that nobody can know beforehand, where `pack` leaves their protection open. */
  random?: Faults;
}

export function memoryOf(model: Model, layer: Layer, { device, anyChip, pack }: StageContext): Memory {
  if (!device) return {};
  const isForAnyChip = anyChip || faultConstraints(model).some(({ state }) => state.chips !== undefined);
  const isRandom = isForAnyChip || hasRandomStoredFaults(device, layer);
  const isOpen = optionsFor(pack, layer.name)?.protect === undefined;
  return {
    stuck: isForAnyChip ? undefined : stuckCellsOf(device, layer),
    random:
      isRandom && isOpen ? effectsOf({ seed: device.seed, memory: device.memory }, layer).stored : undefined,
  };
}

/** With the opposite value in each stuck cell. Corrections stay, since a reader must be able to follow them. */
export function boundTo(stuck: StuckCells, stored: Protected): Protected {
  const streams = stored.streams.map(({ bytes, length }, at) => {
    const [name, copy] = [stored.codec.streams[at], bytes.slice()];
    if (name !== 'corrections')
      for (const [cell, value] of stuck(name, length)) setBit(copy, cell, 1 - value);
    return { bytes: copy, length };
  });
  return { ...stored, streams };
}

/** One layer at one block length. Its codes are found once, whatever is corrected. */
export class CodedLayer implements SearchSite<number> {
  readonly name: string;
  readonly planes: number;
  readonly candidates: SearchSite<number>['candidates'];
  private readonly tensor: WeightTensor;
  private readonly limits?: Limits;
  private readonly streams: Encoded[];
  private readonly decoded: IntegerWeights[] = [];

  constructor(tensor: WeightTensor, blockLength: number, { stuck, random }: Memory, maxDrop: number) {
    const encoding = new XorEncoding(toSymbols(tensor.weights, tensor.shape), { blockLength }, stuck);
    this.name = tensor.layer.name;
    this.planes = encoding.planes;
    this.tensor = tensor;
    this.limits = random && {
      protections: ['secded', 'bch'],
      budget: maxDrop / 100,
      keepsFormat: true,
      faults: random,
    };
    this.streams = upTo(this.planes + 1).map((corrected) => encoding.encoded(corrected));
    this.candidates = this.streams
      .map((encoded, choice) => ({ choice, cost: storedBits(encoded) / 8 }))
      .reverse();
  }

  paperBits(corrected: number): number {
    return xorPaperBits(this.streams[corrected]);
  }

  weights(corrected: number): IntegerWeights {
    const { weights, shape } = this.tensor;
    this.decoded[corrected] ??= this.withEcc(
      decodeWeights(weights, shape, { codec: xor, ...this.streams[corrected] }),
    );
    return this.decoded[corrected];
  }

  private withEcc(weights: IntegerWeights): IntegerWeights {
    const { limits } = this;
    if (!limits) return weights;
    const storages = storagesFor({ ...this.tensor, weights }, limits);
    return (storages.findLast(({ risk }) => risk <= RISK_SHARE * limits.budget) ?? storages[0]).weights();
  }
}
