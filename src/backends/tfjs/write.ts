// Writes a functional layers model, layer by layer.
import { packageVersion } from '../../base/files.ts';
import { Names } from '../../base/names.ts';
import { CLASSES_KEY, type Exported, PRODUCER } from '../exporting.ts';

const WEIGHT_FILE = 'weights.bin';

export interface Weights {
  dims: readonly number[];
  values: Float32Array;
  /** If every value is `scale` times a two's complement integer of `bits` bits, those integers are stored. */
  uniform?: { bits: number; scale: number };
}

/** TF.js allows only these characters in the name of a weight. */
export function layerName(name: string): string {
  return name.replace(/[^A-Za-z0-9._-]/g, '_').replace(/^[._-]/, 'layer$&');
}

function stored({ values, uniform }: Weights): { data: ArrayBufferView; quantization?: object } {
  if (!uniform || uniform.bits > 16) return { data: values };
  const [type, dtype, zero] =
    uniform.bits > 8 ? [Uint16Array, 'uint16', 2 ** 15] : [Uint8Array, 'uint8', 2 ** 7];
  const data = new type(values.map((value) => Math.round(value / uniform.scale) + zero));
  return { data, quantization: { dtype, scale: uniform.scale, min: -zero * uniform.scale } };
}

export class LayersWriter {
  private readonly names = new Names();
  private readonly layers: { name: string; [key: string]: unknown }[] = [];
  private readonly manifest: object[] = [];
  private readonly parts: Uint8Array[] = [];

  /** Returns the layer's name. */
  layer(
    wanted: string,
    kind: string,
    inputs: readonly string[],
    config: object = {},
    weights: Record<string, Weights> = {},
  ): string {
    const name = this.names.claim(layerName(wanted));
    const calls = inputs.length > 0 ? [inputs.map((input) => [input, 0, 0, {}])] : [];
    this.layers.push({ name, class_name: kind, config: { name, ...config }, inbound_nodes: calls });
    for (const [role, tensor] of Object.entries(weights)) {
      const { data, quantization } = stored(tensor);
      this.manifest.push({ name: `${name}/${role}`, shape: tensor.dims, dtype: 'float32', quantization });
      this.parts.push(new Uint8Array(data.buffer, data.byteOffset, data.byteLength));
    }
    return name;
  }

  /** The first layer is the input. */
  finish(output: string, classes?: readonly string[]): Exported['files'] {
    const ports = { input_layers: [[this.layers[0].name, 0, 0]], output_layers: [[output, 0, 0]] };
    const json = {
      format: 'layers-model',
      generatedBy: `${PRODUCER} ${packageVersion()}`,
      modelTopology: {
        class_name: 'Model',
        config: { name: this.names.claim('model'), layers: this.layers, ...ports },
      },
      weightsManifest: [{ paths: [WEIGHT_FILE], weights: this.manifest }],
      userDefinedMetadata: classes && { [CLASSES_KEY]: classes },
    };
    return [
      { name: 'model.json', bytes: new TextEncoder().encode(JSON.stringify(json)) },
      { name: WEIGHT_FILE, bytes: Buffer.concat(this.parts) },
    ];
  }
}
