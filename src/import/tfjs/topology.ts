// The JSON in which TF.js and Keras describe a layers model.
import { z } from 'zod';
import { InputError } from '../../base/errors.ts';

export function parsed<T>(schema: z.ZodType<T>, value: unknown, what: string): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const [{ path, message }] = result.error.issues;
  throw new InputError(`${[what, ...path].join('.')} cannot be read (${message})`);
}

const LAYER = z.object({
  class_name: z.string(),
  name: z.string().optional(),
  config: z.union([
    z.record(z.string(), z.unknown()),
    z.array(z.unknown()).transform((layers) => ({ layers })),
  ]),
  inbound_nodes: z.array(z.unknown()).default([]),
});

/** A layer's name, which of its calls is meant, and which output of that. */
const REFERENCE = z.tuple([z.string(), z.number(), z.number()], z.unknown());

export interface Reference {
  layer: string;
  call: number;
}

export class Layer {
  readonly kind: string;
  readonly name: string;
  /** What each call of the layer reads, in a functional model. */
  readonly calls: Reference[][];
  private readonly config: Record<string, unknown>;

  constructor(json: unknown) {
    const layer = parsed(LAYER, json, 'a layer');
    this.kind = layer.class_name;
    this.config = layer.config;
    this.name = layer.name ?? this.setting('name', z.string(), '');
    this.calls = layer.inbound_nodes.map((call) => referencesIn(call));
  }

  get isModel(): boolean {
    return ['Sequential', 'Model', 'Functional'].includes(this.kind);
  }

  /** A key of the layer's config. Without a fallback it must be there. */
  setting<T>(key: string, schema: z.ZodType<T>, fallback?: T): T {
    const value = this.config[key] ?? undefined;
    return value === undefined && fallback !== undefined ? fallback : parsed(schema, value, key);
  }

  has(key: string): boolean {
    return (this.config[key] ?? undefined) !== undefined;
  }

  number(key: string, fallback?: number): number {
    return this.setting(key, z.number(), fallback);
  }

  flag(key: string, fallback: boolean): boolean {
    return this.setting(key, z.boolean(), fallback);
  }

  text(key: string, fallback?: string): string {
    return this.setting(key, z.string(), fallback);
  }

  /** A list however it is nested, or one number that stands for `count` of them. */
  numbers(key: string, count = 1, fallback?: number): number[] {
    const values = parsed(z.array(z.number()), [this.config[key] ?? fallback].flat(8), key);
    return values.length === 1 ? new Array<number>(count).fill(values[0]) : values;
  }

  layers(): Layer[] {
    return this.setting('layers', z.array(z.unknown())).map((json) => new Layer(json));
  }

  references(key: 'input_layers' | 'output_layers'): Reference[] {
    return referencesIn(this.config[key]);
  }
}

const DEEPEST_REFERENCE = 8;

/** Keras 2 lists references plainly. Keras 3 wraps each as the `keras_history` of an argument. */
function referencesIn(json: unknown, depth = 0): Reference[] {
  const reference = REFERENCE.safeParse(json).data;
  if (reference) return [{ layer: reference[0], call: reference[1] }];
  if (typeof json !== 'object' || json === null || depth > DEEPEST_REFERENCE) return [];
  return Object.values(json).flatMap((part) => referencesIn(part, depth + 1));
}
