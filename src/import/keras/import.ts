// Keras's two files: the older .h5, and the .keras archive. Both describe their layers as TF.js does.

import { unzipSync } from 'fflate';
import { demand, InputError, withContext } from '../../base/errors.ts';
import type { Graph } from '../../graph/graph.ts';
import type { Constant } from '../constant.ts';
import type { Scaling } from '../scaling.ts';
import { convertLayers, parseJson } from '../tfjs/import.ts';
import { Layer } from '../tfjs/topology.ts';
import type { NamedWeights } from '../tfjs/weights.ts';
import { isHdf5, readHdf5 } from './hdf5.ts';

interface Saved {
  config: unknown;
  version: unknown;
  weights(): NamedWeights;
}

const PARTS = ['config.json', 'metadata.json', 'model.weights.h5'];
/** Weights hardly compress, but an HDF5 file begins with much empty room. */
const FREE_BYTES = 2 ** 26;
const MOST_EXPANSION = 16;

/** An array lies under its layer, by the name that it was made with. The layer may have been renamed since. */
function legacyWeights(arrays: ReadonlyMap<string, Constant>, models: ReadonlySet<string>): NamedWeights {
  return [...arrays].map(([path, array]) => {
    const [, layer, ...rest] = path.split('/');
    const role = (rest.pop() ?? '').replace(/(_\d+)?(:\d+)?$/, '');
    return [[layer, ...(models.has(layer) ? rest.slice(-1) : []), role].join('/'), array];
  });
}

async function readLegacy(bytes: Uint8Array): Promise<Saved> {
  const { attributes, arrays } = await readHdf5(bytes, (path) => path.startsWith('model_weights'));
  const text = attributes.get('model_config');
  demand(text, 'it holds no model, perhaps only weights; save the whole model with model.save()');
  const config = parseJson(text);
  const models = (): string[] =>
    new Layer(config).layers().flatMap((layer) => (layer.isModel ? layer.name : []));
  return {
    config,
    version: attributes.get('keras_version'),
    weights: () => legacyWeights(arrays, new Set(models())),
  };
}

/** An archive numbers a layer's weights in the order in which they were made. */
function rolesOf(layer: Layer): string[] {
  const ifSet = (flag: string, role: string): string[] => (layer.flag(flag, true) ? [role] : []);
  if (layer.kind === 'BatchNormalization')
    return [...ifSet('scale', 'gamma'), ...ifSet('center', 'beta'), 'moving_mean', 'moving_variance'];
  if (layer.kind === 'Normalization') return ['mean', 'variance'];
  if (layer.kind === 'PReLU') return ['alpha'];
  return [
    ...(layer.kind.startsWith('Separable') ? ['depthwise_kernel', 'pointwise_kernel'] : ['kernel']),
    ...ifSet('use_bias', 'bias'),
  ];
}

/** Layers lie under the name of their class, numbered in order: conv2d, conv2d_1, and so on. */
function archivedWeights(model: Layer, arrays: ReadonlyMap<string, Constant>, scope: string): NamedWeights {
  const groups = new Map<string, Map<string, Constant>>();
  for (const [path, array] of arrays) {
    const [, key, rest] =
      /^(?:layers|_layer_checkpoint_dependencies)[/\\]([^/\\]+)[/\\](.+)$/.exec(path) ?? [];
    if (key) groups.set(key, (groups.get(key) ?? new Map()).set(rest, array));
  }
  const numberOf = (key: string): number => Number(/_(\d+)$/.exec(key)?.[1] ?? 0);
  const kindOf = (key: string): string => key.replace(/_\d+$/, '').replaceAll('_', '');
  // Keras 2 meets each layer twice, and so counts in twos.
  const step = [...arrays.keys()].some((path) => path.startsWith('_layer')) ? 2 : 1;
  const byPlace = new Map([...groups].map(([key, own]) => [`${kindOf(key)} ${numberOf(key) / step}`, own]));
  const counts = new Map<string, number>();
  return model.layers().flatMap((layer): NamedWeights => {
    const kind = layer.kind.toLowerCase();
    const count = counts.get(kind) ?? 0;
    counts.set(kind, count + 1);
    const [own, name] = [byPlace.get(`${kind} ${count}`), `${scope}/${layer.name}`];
    if (!own) return [];
    if (layer.isModel) return archivedWeights(layer, own, name);
    const roles = rolesOf(layer);
    demand(
      layer.kind === 'Normalization' || !own.has(`vars/${roles.length}`),
      `layer "${layer.name}" has more weights than its kind; a model that Keras has quantised is not supported`,
    );
    return roles.flatMap((role, place): NamedWeights => {
      const array = own.get(`vars/${place}`);
      return array ? [[`${name}/${role}`, array]] : [];
    });
  });
}

function unpacked(bytes: Uint8Array): Record<string, Uint8Array> {
  let allowance = FREE_BYTES + MOST_EXPANSION * bytes.length;
  try {
    return unzipSync(bytes, {
      filter({ name, originalSize }) {
        if (!PARTS.includes(name)) return false;
        allowance -= originalSize;
        demand(allowance >= 0, `its ${name} would take far more memory than the file does`);
        return true;
      },
    });
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError(`it is cut short, damaged, or no Keras file (${(error as Error).message})`);
  }
}

async function readArchive(bytes: Uint8Array): Promise<Saved> {
  const parts = unpacked(bytes);
  for (const name of PARTS) demand(parts[name], `the archive has no ${name}`);
  const [config, metadata] = PARTS.slice(0, 2).map((name) =>
    withContext(name, () => parseJson(new TextDecoder().decode(parts[name]))),
  );
  const { arrays } = await readHdf5(parts[PARTS[2]], (path) => !path.startsWith('optimizer'));
  const weights = (): NamedWeights => {
    const model = new Layer(config);
    return archivedWeights(model, arrays, model.name);
  };
  return { config, version: Object(metadata).keras_version, weights };
}

export async function importKeras(path: string, bytes: Uint8Array, scaling: Scaling = {}): Promise<Graph> {
  const isArchive = !isHdf5(bytes) && (bytes[0] === 0x50 || /\.keras$/i.test(path));
  const saved = await (isArchive ? readArchive(bytes) : readLegacy(bytes)).catch((error) =>
    withContext(path, () => {
      throw error;
    }),
  );
  const topology = { model_config: saved.config, keras_version: saved.version };
  return withContext(path, () => convertLayers(topology, saved.weights, scaling, { raw: false }));
}
