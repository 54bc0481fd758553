// The weights of a layers model, by the layer that owns them.

import { z } from 'zod';
import { demand } from '../../base/errors.ts';
import { checkDims } from '../../base/layout.ts';
import { formatShape, sizeOf } from '../../base/shape.ts';
import { type Constant, halfToNumber } from '../constant.ts';

const ENTRY = z.object({
  name: z.string(),
  shape: z.array(z.int().nonnegative()),
  dtype: z.enum(['float32', 'int32']),
  quantization: z
    .object({
      dtype: z.enum(['uint8', 'uint16', 'float16']),
      scale: z.number().default(1),
      min: z.number().default(0),
    })
    .optional(),
});

export const MANIFEST = z.array(z.object({ paths: z.array(z.string()), weights: z.array(ENTRY) }));

const STORAGE = {
  float32: { bytes: 4, read: (data: Buffer, at: number) => data.readFloatLE(at) },
  int32: { bytes: 4, read: (data: Buffer, at: number) => data.readInt32LE(at) },
  float16: { bytes: 2, read: (data: Buffer, at: number) => halfToNumber(data.readUInt16LE(at)) },
  uint16: { bytes: 2, read: (data: Buffer, at: number) => data.readUInt16LE(at) },
  uint8: { bytes: 1, read: (data: Buffer, at: number) => data.readUInt8(at) },
};

export type NamedWeights = [name: string, weights: Constant][];

export function readManifest(
  manifest: z.infer<typeof MANIFEST>,
  readFile: (name: string) => Uint8Array,
): NamedWeights {
  const seen = new Set<Uint8Array>();
  return manifest.flatMap(({ paths, weights }) => {
    const shards = paths.map((path) => {
      const shard = readFile(path);
      demand(!seen.has(shard), `the weight file "${path}" is listed twice`);
      seen.add(shard);
      return shard;
    });
    const data = Buffer.concat(shards);
    let end = 0;
    return weights.map(({ name, shape, dtype, quantization }): NamedWeights[number] => {
      const { bytes, read } = STORAGE[quantization?.dtype ?? dtype];
      const { scale = 1, min = 0 } = quantization ?? {};
      const start = end;
      end += sizeOf(shape) * bytes;
      demand(
        end <= data.length,
        `${paths.join(', ')} is cut short: it ends before ${name} (${formatShape(shape)}) does`,
      );
      checkDims(shape, sizeOf(shape) || undefined);
      const values = new Float32Array(sizeOf(shape)).map(
        (_, index) => read(data, start + index * bytes) * scale + min,
      );
      return [name, { dims: shape, values }];
    });
  });
}

/** Finds a weight from the names of its layer, preceded by those of the models around that, and its role. */
export type FindWeights = (scopes: readonly string[], role: string) => Constant | undefined;

export function weightFinder(weights: NamedWeights): FindWeights {
  const paths = weights.map(([name]) => `/${name.replace(/:\d+$/, '')}`);
  return (scopes, role) => {
    // A file may leave out the names of the outer models.
    for (let start = 0; start < scopes.length; start++) {
      const wanted = `/${[...scopes.slice(start), role].join('/')}`;
      const matches = paths.includes(wanted) ? [wanted] : paths.filter((path) => path.endsWith(wanted));
      if (matches.length === 0) continue;
      const index = paths.indexOf(matches[0]);
      demand(
        matches.length === 1 && index === paths.lastIndexOf(matches[0]),
        `several weights are named ${wanted.slice(1)}`,
      );
      return weights[index][1];
    }
    // Keras 2 gives no layer's name to the weights of a Normalization that was adapted before it was called.
    const bare = weights.filter((_, index) => paths[index] === `/${role}`);
    return bare.length === 1 ? bare[0][1] : undefined;
  };
}
