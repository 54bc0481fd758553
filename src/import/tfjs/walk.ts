import { demand, withContext } from '../../base/errors.ts';
import type { View } from '../draft.ts';
import { ACTIVATIONS, activationOf, converterOf, type Use } from './layers.ts';
import type { Layer, Reference } from './topology.ts';
import type { FindWeights } from './weights.ts';

const MOST_CALLS = 20_000;

/** Applies layers and whole models to views. */
export class Walk {
  private readonly shared: Pick<Use, 'draft' | 'keras3' | 'isTfjs'>;
  private readonly findWeights: FindWeights;
  private calls = 0;

  constructor(shared: Pick<Use, 'draft' | 'keras3' | 'isTfjs'>, findWeights: FindWeights) {
    this.shared = shared;
    this.findWeights = findWeights;
  }

  /** `outer` names the models around the layer. */
  apply(layer: Layer, views: View[], outer: readonly string[]): View {
    const scopes = [...outer, layer.name];
    demand(++this.calls <= MOST_CALLS, `it has more than ${MOST_CALLS} layers`);
    demand(views.length > 0, `layer "${layer.name}" has no input`);
    if (!layer.isModel)
      return withContext(`${layer.kind} "${layer.name}"`, () => this.applyLeaf(layer, views, scopes));
    if (layer.kind !== 'Sequential') return this.applyFunctional(layer, views, scopes);
    return layer.layers().reduce((view, inner) => this.apply(inner, [view], scopes), views[0]);
  }

  private applyLeaf(layer: Layer, views: View[], scopes: readonly string[]): View {
    const weights: Use['weights'] = (...roles) => {
      const found = roles.map((role) => this.findWeights(scopes, role)).find(Boolean);
      demand(found, `its ${roles[0]} is not among the weights`);
      return found;
    };
    const use: Use = { ...this.shared, layer, view: views[0], views, weights };
    use.draft.label = layer.name;
    const view = converterOf(layer)?.(use) as View;
    use.draft.chargeFor(view);
    return ACTIVATIONS.get(activationOf(layer))?.({ ...use, view }) as View;
  }

  private applyFunctional(model: Layer, views: View[], scopes: readonly string[]): View {
    const [inputs, outputs] = [model.references('input_layers'), model.references('output_layers')];
    const ports = `${inputs.length} inputs and ${outputs.length} outputs`;
    demand(
      inputs.length === views.length && outputs.length === 1,
      `the model "${model.name}" has ${ports}, and must have one of each`,
    );
    const results = new Map(inputs.map(({ layer }, index) => [layer, [views[index]]]));
    const resultOf = ({ layer, call }: Reference): View | undefined => results.get(layer)?.[call];
    // A shared layer's later calls may read layers that are listed after it.
    let waiting = model
      .layers()
      .flatMap((layer) => layer.calls.map((reads, call) => ({ layer, reads, call })));
    const firstCall = firstCalls(model);
    while (!resultOf(outputs[0])) {
      const before = waiting.length;
      waiting = waiting.filter(({ layer, reads, call }) => {
        const sources = reads.map(resultOf).filter((view) => view !== undefined);
        if (sources.length < reads.length) return true;
        const made = results.get(layer.name) ?? [];
        made[call + firstCall(layer)] = this.apply(layer, sources, scopes);
        results.set(layer.name, made);
        return false;
      });
      demand(waiting.length < before, `the output of "${model.name}" cannot be reached from its input`);
    }
    return resultOf(outputs[0]) as View;
  }
}

/** Some writers count the making of a nested model as its call 0, and leave that call out of the file. */
function firstCalls(model: Layer): (layer: Layer) => number {
  const references = [
    ...model.layers().flatMap((layer) => layer.calls.flat()),
    ...model.references('output_layers'),
  ];
  return (layer) =>
    Number(
      layer.isModel &&
        references.some((read) => read.layer === layer.name && read.call === layer.calls.length),
    );
}
