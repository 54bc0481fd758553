// Chooses each layer's form and the layout of the arena, by the cost model and within the limits that are given.
import { sumBy } from '../../base/lists.ts';
import type { Program } from '../../program/program.ts';
import type { ActivationTensor } from '../../program/tensor.ts';
import type { Target } from './cpus.ts';
import type { Form } from './form.ts';
import { nameOf } from './form.ts';
import { formsOf } from './forms/forms.ts';
import type { Ends, Layout } from './memory.ts';
import { Memory } from './memory.ts';
import type { Bill, Prices, Tally } from './prices.ts';
import { addTo, billOf, codeOfBills, priced, pricesFor } from './prices.ts';
import type { Stage, Step } from './schedule.ts';
import type { Simplified } from './simplify.ts';
import { simplify } from './simplify.ts';

/** Without a limit, bands are for speed's arena only where they leave at most this share of it, at this cost in time. */
const FREE_BANDS = { arena: 0.8, instructions: 1.02 };
/** Under a limit on flash, code counts as this much larger than its estimate. */
const CODE_MARGIN = 1.12;

const USUAL_STACK = 192;

export interface Limits {
  maxFlash?: number;
  maxRam?: number;
}

/** Flash includes the code, and RAM the stack, the input and the output. */
export interface Footprint {
  flash: number;
  ram: number;
  instructions: number;
}

export interface LayerFootprint extends Footprint {
  name: string;
  form: string;
}

interface Option extends Stage {
  bill: Bill;
  instructions: number;
  /** Without the code that it shares. */
  flash: number;
}

export interface Plan extends Simplified, Ends, Layout {
  target: Target;
  program: Program;
  stages: Option[];
  /** For a layer, `ram` is the arena that it would need if it ran as a whole. */
  estimate: Footprint & { layers: LayerFootprint[] };
}

/** A reshape moves nothing, unless the output would then be the caller's input. */
function withoutCopies({
  layers,
  input,
  output,
}: Simplified): Pick<Simplified, 'layers'> & Pick<Ends, 'homeOf'> {
  const homes = new Map<ActivationTensor, ActivationTensor>();
  const homeOf = (tensor: ActivationTensor): ActivationTensor => homes.get(tensor) ?? tensor;
  for (const layer of layers) {
    const home = homeOf(layer.inputs[0]);
    if (layer.kind === 'copy' && !(layer.output === output && home === input)) homes.set(layer.output, home);
  }
  return { layers: layers.filter((layer) => !homes.has(layer.output)), homeOf };
}

function optionOf(stage: Stage, prices: Prices): Option {
  const bill = billOf(stage.form);
  return {
    ...stage,
    bill,
    instructions: priced(bill.work, prices.instructions),
    flash: bill.constantBytes + priced(bill.code, prices.code),
  };
}

function least<Item>(items: readonly Item[], measure: (item: Item) => number): Item {
  return items
    .map((item) => ({ item, size: measure(item) }))
    .reduce((best, next) => (next.size < best.size ? next : best)).item;
}

/** What a stage does in one inference, with the calls that its bands take. */
export function workOf({ stages, steps }: Pick<Plan, 'stages' | 'steps'>, stage: number): Tally {
  const work = { ...stages[stage].bill.work };
  addTo(work, 'bands', steps.filter((step) => step.stage === stage).length - 1);
  return work;
}

/** The size of the model's code, in the units of the cost model. */
export function codeOf(stages: readonly Option[], steps: readonly Step[] = []): Tally {
  const code = codeOfBills(stages.map(({ bill }) => bill));
  if (steps.length > stages.length) addTo(code, 'steps', steps.length);
  return code;
}

class Planner {
  private readonly options: Option[][];
  private readonly prices: Prices;
  private readonly ends: Ends;

  constructor(options: Option[][], prices: Prices, ends: Ends) {
    this.options = options;
    this.prices = prices;
    this.ends = ends;
  }

  fastest(): Option[] {
    return this.options.map((options) => least(options, ({ instructions }) => instructions));
  }

  /** Layers share code, so the search starts from the forms with the fewest constants, and changes one at a time. */
  smallest(): Option[] {
    const starts = [({ bill }: Option) => bill.constantBytes, ({ flash }: Option) => flash].map((size) =>
      this.options.map((options) => least(options, size)),
    );
    let chosen = least(starts, (stages) => this.flash(stages));
    for (const [at, options] of this.options.entries())
      chosen = least(
        options.map((option) => chosen.with(at, option)),
        (stages) => this.flash(stages),
      );
    return chosen;
  }

  /** Takes the smaller forms that cost the fewest instructions for each byte, until the flash fits. */
  squeezed(start: Option[], flash: number, steps?: readonly Step[]): Option[] {
    let chosen = start;
    while (this.flash(chosen, steps, CODE_MARGIN) > flash) {
      const excess = this.flash(chosen, steps, CODE_MARGIN) - flash;
      const swaps = this.options.flatMap((options, at) =>
        options.filter((option) => option.flash < chosen[at].flash).map((option) => ({ at, option })),
      );
      if (swaps.length === 0) return this.smallest();
      const { at, option } = least(
        swaps,
        ({ at, option }) =>
          (option.instructions - chosen[at].instructions) / Math.min(excess, chosen[at].flash - option.flash),
      );
      chosen = chosen.with(at, option);
    }
    return chosen;
  }

  /** The fastest forms that need at most so much scratch, or else the least. */
  withScratch(chosen: Option[], bytes: number): Option[] {
    const scratchOf = ({ form }: Option): number => form.scratch ?? 0;
    return chosen.map((own, at) => {
      if (scratchOf(own) <= bytes) return own;
      const fitting = this.options[at].filter((option) => scratchOf(option) <= bytes);
      return fitting.length > 0
        ? least(fitting, ({ instructions }) => instructions)
        : least(this.options[at], scratchOf);
    });
  }

  layout(stages: Option[], { optimize }: Target, maxRam?: number): Layout {
    const memory = new Memory(stages, this.ends);
    const plain = memory.plain();
    if (maxRam !== undefined) {
      const room = maxRam - this.stack(stages);
      if (plain.arena.bytes <= room) return plain;
      const enough = memory.banded(room);
      return enough.arena.bytes <= room
        ? enough
        : least([plain, enough, memory.banded(0)], ({ arena }) => arena.bytes);
    }
    if (optimize === 'size') return plain;
    const banded = memory.banded(0);
    const [before, after] = [plain, banded].map((layout) => this.footprint(stages, layout).instructions);
    return banded.arena.bytes <= FREE_BANDS.arena * plain.arena.bytes &&
      after <= FREE_BANDS.instructions * before
      ? banded
      : plain;
  }

  footprint(stages: Option[], { steps, arena }: Layout): Footprint {
    return {
      flash: Math.round(this.flash(stages, steps)),
      ram: arena.bytes + this.stack(stages),
      instructions: sumBy(stages, (_, at) => this.instructions(stages, steps, at)),
    };
  }

  layers(stages: Option[], { steps }: Layout): LayerFootprint[] {
    const memory = new Memory(stages, this.ends);
    return stages.map(({ layer, form, flash }, at) => ({
      name: nameOf(layer),
      form: form.name,
      flash: Math.round(flash),
      ram: memory.needOf(at),
      instructions: this.instructions(stages, steps, at),
    }));
  }

  private instructions(stages: Option[], steps: Step[], at: number): number {
    return Math.round(priced(workOf({ stages, steps }, at), this.prices.instructions));
  }

  private flash(stages: readonly Option[], steps?: readonly Step[], margin = 1): number {
    return (
      sumBy(stages, ({ bill }) => bill.constantBytes) +
      margin * priced(codeOf(stages, steps), this.prices.code)
    );
  }

  private stack(stages: readonly Option[]): number {
    return Math.max(0, ...stages.map(({ form }) => this.prices.stack[form.name] ?? USUAL_STACK));
  }
}

/** `prefer` ranks forms ahead of any cost, so that each can be tested and measured. */
export function planFor(
  program: Program,
  target: Target,
  { maxFlash = Infinity, maxRam }: Limits = {},
  prefer?: (form: Form) => number,
): Plan {
  const [simplified, prices] = [simplify(program), pricesFor(target)];
  const ends = { ...simplified, ...withoutCopies(simplified) };
  const options = ends.layers.map((layer) => {
    const forms = formsOf(layer, target);
    return (prefer ? [least(forms, (form) => -prefer(form))] : forms).map((form) =>
      optionOf({ layer, form }, prices),
    );
  });
  const planner = new Planner(options, prices, ends);
  const laidOut = (start: Option[]): { stages: Option[]; layout: Layout } => {
    const first = planner.squeezed(start, maxFlash);
    const layout = planner.layout(first, target, maxRam);
    // The table of the steps takes flash too.
    const stages = planner.squeezed(first, maxFlash, layout.steps);
    return { stages, layout: stages === first ? layout : planner.layout(stages, target, maxRam) };
  };
  const ramOf = ({ stages, layout }: ReturnType<typeof laidOut>): number =>
    planner.footprint(stages, layout).ram;
  const wanted = target.optimize === 'size' ? planner.smallest() : planner.fastest();
  let chosen = laidOut(wanted);
  const mostScratch = Math.max(0, ...wanted.map(({ form }) => form.scratch ?? 0));
  for (const share of [1 / 2, 1 / 4, 0]) {
    if (ramOf(chosen) <= (maxRam ?? Infinity)) break;
    chosen = least([chosen, laidOut(planner.withScratch(wanted, share * mostScratch))], ramOf);
  }
  const { stages, layout } = chosen;
  const estimate = { ...planner.footprint(stages, layout), layers: planner.layers(stages, layout) };
  return { ...ends, ...layout, target, program, stages, estimate };
}
