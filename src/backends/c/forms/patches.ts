// Copies the window of one output pixel into its lane of a tile's patch, which is 16-bit and lies as
// [pair of terms][lane][term]. The statements find the pixel in `y` and `x`, and the lane in `lane`.
import { upTo } from '../../../base/lists.ts';
import { cellsOf } from '../cells.ts';
import { loop, repeated, times, when } from '../code.ts';
import type { Target } from '../cpus.ts';
import type { Site } from '../form.ts';
import type { Matrix } from './blocks.ts';
import { matrixOf, wordOrder } from './blocks.ts';
import type { Product } from './product.ts';
import { axesOf, filtersOf, largestDivisor } from './product.ts';

/** A kernel row of up to this many values is written out without a loop. */
const SHORT_ROW = 16;

export interface Patch {
  /** The weights in the order of the patch's terms. Each plane is a patch of its own. */
  planes: Matrix[];
  /** Statements that come once, before any tile. They may use as many bytes at `spare` as the input has channels. */
  prepare?: string;
  write(site: Site, lanes: number): string;
}

/** Two lanes that both hold the value. */
export function twice(value: number): number {
  return (value << 16) | (value & 0xffff);
}

function hasWords({ geometry, inputs }: Product, { cpu }: Target): boolean {
  return Boolean(cpu.hasDsp) && cellsOf(inputs[0]).bytes === 1 && geometry.channels % 4 === 0;
}

/** Visits the taps of the window, with `cells` at each one that lies in the input. `slot` moves on after each. */
function eachTap(layer: Product, site: Site, copy: string, fill: string, step: number): string {
  const [[down, across], [input]] = [axesOf(layer.geometry), layer.inputs];
  const tap = `const int32_t column = ${across.input('x', 'kx')};
    ${when(
      [down.inside('row'), across.inside('column')],
      `const ${cellsOf(input).type} *cells = line + column * ${layer.geometry.channels};\n${copy}`,
      fill,
    )}
    slot += ${step};`;
  return eachRow(layer, site, loop('kx', across.kernel, tap));
}

/** Visits the kernel's rows. If `row` lies in the input, `line` points to it. */
function eachRow({ geometry, inputs: [input] }: Product, site: Site, body: string): string {
  const [down] = axesOf(geometry);
  const row = down.inside('row') ? `(${down.inside('row')} ? row : 0)` : 'row';
  return loop(
    'ky',
    down.kernel,
    `const int32_t row = ${down.input('y', 'ky')};
    const ${cellsOf(input).type} *line = ${site.row(input, row)};
    ${body}`,
  );
}

function byWords(layer: Product): Patch {
  const { channels, kernelHeight, kernelWidth } = layer.geometry;
  const { type, zero } = cellsOf(layer.inputs[0]);
  const [taps, run] = [kernelHeight * kernelWidth, largestDivisor(channels / 4, 8)];
  const word = (at: number): string => `word = four_bytes(cells + ${4 * at});
    to[${8 * at}] = even_${type.slice(0, -2)}(word), to[${8 * at + 4}] = odd_${type.slice(0, -2)}(word);`;
  const copy = `Int32 *to = slot;
    int32_t word;
    ${loop('run', channels / 4 / run, `${repeated(run, word)}\ncells += ${4 * run}, to += ${8 * run};`)}`;
  const fill = loop('at', channels / 4, `slot[8 * at] = slot[8 * at + 4] = ${twice(zero)};`);
  return {
    planes: [matrixOf(filtersOf(layer), upTo(taps * channels).map(wordOrder))],
    write(site, lanes) {
      site.use('dsp');
      site.count('gathered words', (lanes * taps * channels) / 4);
      site.count('gathered taps', taps > 1 ? lanes * taps : 0);
      return `Int32 *slot = (Int32 *)patch + lane;\n${eachTap(layer, site, copy, fill, 2 * channels)}`;
    },
  };
}

/** The place of a term in its lane. */
export function slotOf(term: number): number {
  return 8 * (term >> 1) + (term & 1);
}

/** The terms in runs of this length, each filled up to an even one. */
function evenRuns(runs: number, length: number): number[] {
  return upTo(runs).flatMap((run) =>
    upTo(length + (length % 2)).map((at) => (at < length ? run * length + at : -1)),
  );
}

function byShortRows(layer: Product): Patch {
  const { channels, kernelHeight, kernelWidth } = layer.geometry;
  const [[down, across], { zero }] = [axesOf(layer.geometry), cellsOf(layer.inputs[0])];
  const tap = (kx: number): string => {
    const copy = (value: (channel: number) => string | number): string =>
      repeated(channels, (channel) => `slot[${slotOf(kx * channels + channel)}] = ${value(channel)};`);
    const column = across.input('x', kx);
    const cell = (channel: number): string => `line[${times(`(${column})`, channels)} + ${channel}]`;
    return when(
      [down.inside('row'), across.inside(column, kx)],
      copy(cell),
      copy(() => zero),
    );
  };
  const length = kernelWidth * channels;
  return {
    planes: [matrixOf(filtersOf(layer), evenRuns(kernelHeight, length))],
    write(site, lanes) {
      site.count('gathered short values', lanes * kernelHeight * length);
      site.count('gathered short rows', lanes * kernelHeight);
      const row = `${repeated(kernelWidth, tap)}\nslot += ${8 * Math.ceil(length / 2)};`;
      return `Int16 *slot = patch + 2 * lane;\n${eachRow(layer, site, row)}`;
    },
  };
}

function byValues(layer: Product): Patch {
  const { channels, kernelHeight, kernelWidth } = layer.geometry;
  const [taps, pairs] = [kernelHeight * kernelWidth, Math.floor(channels / 2)];
  const run = largestDivisor(pairs, 4);
  const term = (at: number): string =>
    `slot[${8 * run} * run + ${slotOf(at)}] = cells[${2 * run} * run + ${at}];`;
  const copy = `${pairs > 0 ? loop('run', pairs / run, repeated(2 * run, term)) : ''}
    ${channels % 2 === 1 ? `slot[${8 * pairs}] = cells[${channels - 1}];` : ''}`;
  const fill = loop(
    'at',
    Math.ceil(channels / 2),
    `slot[8 * at] = slot[8 * at + 1] = ${cellsOf(layer.inputs[0]).zero};`,
  );
  return {
    planes: [matrixOf(filtersOf(layer), evenRuns(taps, channels))],
    write(site, lanes) {
      site.count('gathered values', lanes * taps * channels);
      site.count('gathered taps', taps > 1 ? lanes * taps : 0);
      return `Int16 *slot = patch + 2 * lane;\n${eachTap(layer, site, copy, fill, 8 * Math.ceil(channels / 2))}`;
    },
  };
}

export function plainPatch(layer: Product, target: Target): Patch {
  if (hasWords(layer, target)) return byWords(layer);
  return layer.geometry.kernelWidth * layer.geometry.channels <= SHORT_ROW
    ? byShortRows(layer)
    : byValues(layer);
}

/**
 * Winograd's F(2, 3) along the rows (Lavin and Gray, "Fast algorithms for convolutional neural networks", 2016): a lane
 * is two pixels, which take four products in place of six. The middle planes have twice the paper's weights, so that
 * all stays in integers.
 */
export function winogradPatch(layer: Product, target: Target): Patch | undefined {
  const {
    geometry: g,
    inputs: [input],
    isPooled,
  } = layer;
  const suits = g.kernelWidth === 3 && g.strideX === 1 && g.dilationX === 1 && g.outWidth % 2 === 0;
  if (!suits || isPooled || !hasWords(layer, target)) return undefined;
  const [[down, across], { type, zero }, terms] = [axesOf(g), cellsOf(input), g.kernelHeight * g.channels];
  const blends = [
    [1, 0, 0],
    [1, 1, 1],
    [1, -1, 1],
    [0, 0, 1],
  ];
  const planes = blends.map(([left, middle, right]) => {
    const blended = filtersOf(layer).map((filter) =>
      upTo(terms).map((term) => {
        const at = term + 2 * g.channels * Math.floor(term / g.channels);
        return left * filter[at] + middle * filter[at + g.channels] + right * filter[at + 2 * g.channels];
      }),
    );
    return matrixOf(blended, upTo(terms).map(wordOrder));
  });
  const pointer = (at: number): string => {
    const column = across.input('x', at);
    const tests = [
      down.inside('row'),
      across.inside(column, Math.min(at, 2)) || across.inside(column, Math.max(at - 1, 0)),
    ];
    const test = tests.filter(Boolean).join(' && ');
    const cells = `line + (${column}) * ${g.channels}`;
    return `const ${type} *cells${at} = ${test ? `${test} ? ${cells} : (const ${type} *)spare` : cells};`;
  };
  const half = (parity: string, slot: number): string => {
    const lanes = (at: number): string => `${parity}_${type.slice(0, -2)}(word${at})`;
    return `{
      const int32_t second = ${lanes(1)}, third = ${lanes(2)};
      slot[${slot}] = subtract_lanes(${lanes(0)}, third);
      slot[${slot + 2 * terms}] = add_lanes(second, third);
      slot[${slot + 4 * terms}] = subtract_lanes(third, second);
      slot[${slot + 6 * terms}] = subtract_lanes(second, ${lanes(3)});
    }`;
  };
  const row = `${repeated(4, pointer)}
    for (int32_t at = 0; at < ${g.channels}; at += 4, slot += 8) {
      ${repeated(4, (at) => `const int32_t word${at} = four_bytes(cells${at} + at);`)}
      ${half('even', 0)}
      ${half('odd', 4)}
    }`;
  return {
    planes,
    prepare: loop('at', g.channels, `spare[at] = ${zero & 255};`),
    write(site, lanes) {
      site.use('dsp');
      site.count('blended words', (lanes * terms) / 4);
      site.count('blended rows', lanes * g.kernelHeight);
      return `Int32 *slot = (Int32 *)patch + lane;\n${eachRow(layer, site, row)}`;
    },
  };
}
