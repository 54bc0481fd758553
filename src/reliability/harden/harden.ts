// The cheapest protection that holds a budget on a device, on the shared search. Each tensor has a site for its
// storage and one for clipping.

import { reachableCodes } from '../../backends/engine/clipping.ts';
import type { Progress } from '../../base/progress.ts';
import type { LoadedSamples } from '../../base/samples.ts';
import type { Priced } from '../../base/search/budget.ts';
import { type SearchSite, search } from '../../base/search/search.ts';
import { noiseMargin, Scorer } from '../../data/tasks/scorer.ts';
import { type Device, effectsOf, layersOf } from '../../device/device.ts';
import type { IntegerGraph, IntegerWeights } from '../../format/integer-graph.ts';
import { type Clip, codeRange, type Protected } from '../../format/protection/record.ts';
import { writePress } from '../../format/write.ts';
import { Chips } from '../../judge/chips.ts';
import { tensorsOf, type WeightTensor, withWeights } from '../../model/protection.ts';
import { PROTECTIONS, type ProtectionKind, type Storage, storagesFor } from './candidates.ts';

export interface Hardening {
  device: Device;
  samples: LoadedSamples;
  maxDrop: number;
  /** The logits that `maxDrop` counts from: by default those of the graph, without faults. */
  baseline?: Float32Array;
  protections?: readonly ProtectionKind[];
  seed: number;
  deadline?: number;
  progress?: Progress;
}

/** The accuracy is the mean over chips. */
export interface Hardened extends Priced {
  graph: IntegerGraph;
  missedBudget?: string;
}

type Choices = ReadonlyMap<string, number>;

interface Menu {
  name: string;
  storages: Storage[];
  /** Absent where it could not change anything. */
  clip?: Clip;
}

const storageSite = (layer: string): string => `storage ${layer}`;
const clipSite = (layer: string): string => `clip ${layer}`;

function usefulClip({ layer, weights, input }: WeightTensor): Clip | undefined {
  const clip = reachableCodes(layer, weights, input);
  const [least, most] = codeRange(layer.quantization);
  return clip.low.some((code) => code > least) || clip.high.some((code) => code < most) ? clip : undefined;
}

function menusOf(graph: IntegerGraph, { device, maxDrop, protections = PROTECTIONS }: Hardening): Menu[] {
  const effects = new Map(layersOf(graph.layers).map((layer) => [layer.name, effectsOf(device, layer)]));
  // Another format would slip out from under faults that name streams or bits.
  const keepsFormat = [device.memory ?? []]
    .flat()
    .some(({ site, streams, bits }) => site === 'stored' && (streams ?? bits));
  return tensorsOf(graph).map((tensor) => {
    const { name } = tensor.layer;
    const { stored: faults, ...others } = effects.get(name) ?? {};
    const storages = storagesFor(tensor, { protections, budget: maxDrop / 100, keepsFormat, faults });
    const isExposed = Object.keys(others).length > 0 || storages[0].risk > 0;
    return {
      name,
      storages,
      clip: isExposed && protections.includes('clip') ? usefulClip(tensor) : undefined,
    };
  });
}

function sitesOf({ name, storages, clip }: Menu): SearchSite<number>[] {
  const storage = {
    name: storageSite(name),
    candidates: storages.map(({ bytes }, choice) => ({ choice, cost: bytes })),
  };
  const clipping = { name: clipSite(name), candidates: [1, 0].map((choice) => ({ choice, cost: choice })) };
  return clip ? [storage, clipping] : [storage];
}

function storageIn({ name, storages }: Menu, choices: Choices): Storage {
  return storages[choices.get(storageSite(name)) ?? 0];
}

function weightsIn(menu: Menu, choices: Choices): IntegerWeights {
  const weights = storageIn(menu, choices).weights();
  if (!weights.stored || !choices.get(clipSite(menu.name))) return weights;
  const stored: Protected = { ...weights.stored, clip: menu.clip };
  return { ...weights, stored };
}

export async function hardenGraph(graph: IntegerGraph, hardening: Hardening): Promise<Hardened> {
  const { device, samples, maxDrop, seed, deadline, progress } = hardening;
  const menus = menusOf(graph, hardening);
  const chips = new Chips(graph, device, samples, seed);
  const scorer = new Scorer(samples, hardening.baseline ?? chips.logits);
  const faultFree = scorer.score(chips.logits);
  const graphOf = (choices: Choices): IntegerGraph =>
    withWeights(graph, new Map(menus.map((menu) => [menu.name, weightsIn(menu, choices)])));

  const { choices, accuracy, margin, cost, missedBudget } = await search({
    sites: menus.flatMap(sitesOf),
    measure(tried) {
      const variant = graphOf(tried);
      const { drop, error, distortion, damaged } = chips.measure(variant, (layer) =>
        tried.get(storageSite(layer)),
      );
      // A few chips miss rare failures, so a layer's estimate counts until they have shown what its failures do.
      const unseen = menus.reduce(
        (sum, menu) => sum + storageIn(menu, tried).risk / (1 + (damaged.get(menu.name) ?? 0)),
        0,
      );
      const reached = faultFree.accuracy - drop;
      return {
        accuracy: reached,
        margin: Math.hypot(noiseMargin(error), faultFree.margin) + reached * Math.min(1, unseen),
        distortion: distortion + unseen,
        cost: writePress(variant).length,
      };
    },
    samples: samples.labels.length,
    budget: { maxDrop },
    baseline: scorer.baseline,
    deadline,
    progress,
  });
  return { graph: graphOf(choices), accuracy, margin, cost, missedBudget };
}
