// The layers without weights. Each has one form.
import { sumBy } from '../../../base/lists.ts';
import type { Geometry } from '../../../kernels/geometry.ts';
import { reachOf } from '../../../program/reach.ts';
import type { Requantization } from '../../../program/requantization.ts';
import { SOFTMAX_BITS } from '../../../program/softmax.ts';
import type { ActivationTensor } from '../../../program/tensor.ts';
import { codeOf } from '../../../program/tensor.ts';
import { cellOf, cellsOf, rowCells, valueIn } from '../cells.ts';
import { loop, plus, when } from '../code.ts';
import type { Target } from '../cpus.ts';
import type { Form, Layer, Site } from '../form.ts';
import type { Requantizer } from '../requantize.ts';
import { requantizer, roundedTerm, sumType } from '../requantize.ts';
import { axesOf, rowWindow } from './product.ts';

function requantizerOf(layer: Layer & { requant: Requantization }, target: Target, site: Site): Requantizer {
  const { requant, output } = layer;
  const sums = { requant, quantization: output.quantization, reach: reachOf(layer), count: output.size };
  return requantizer(sums, target, site);
}

/** Runs `body` for each output row, with `to` at that row, and `a` and `b` at the same row of the given inputs. */
function eachRow({ output }: Layer, inputs: readonly ActivationTensor[], site: Site, body: string): string {
  const pointers = inputs.map(
    (input, at) =>
      `const ${cellsOf(input).type} *${'ab'[at]} = ${site.row(input, input.shape[0] > 1 ? 'y' : 0)};`,
  );
  return `for (int32_t y = first; y < end; y++) {
    ${pointers.join('\n')}
    ${cellsOf(output).type} *to = ${site.row(output, 'y')};
    ${body}
  }`;
}

/** Runs `body` for each cell of a row, which is number `at` and lies in `channel`. */
function eachCell({ shape: [, width, channels] }: ActivationTensor, body: string): string {
  if (!/\b(channel|x)\b/.test(body)) return loop('at', width * channels, body);
  const at = /\bat\b/.test(body) ? `const int32_t at = x * ${channels} + channel;\n` : '';
  return loop('x', width, loop('channel', channels, at + body));
}

/** A second input of one pixel goes with every pixel of the first. */
export function pairwise(layer: Layer<'add' | 'multiply'>, target: Target): Form {
  const {
    inputs: [a, b],
    output,
    kind,
  } = layer;
  const type = sumType(reachOf(layer));
  const [first, second] = [valueIn(a, 'a[at]'), valueIn(b, b.size < a.size ? 'b[channel]' : 'b[at]')];
  function sumAt(site: Site): string {
    if (layer.kind === 'multiply') return `const ${type} sum = (${type})${first} * ${second};`;
    const terms = [first, second].map((value, at) => {
      const [name, step] = [`term${at}`, layer.terms?.[at]];
      const rounding = step && { step, reach: reachOf(layer), count: output.size };
      return `${type} ${name} = (${type})${value} * ${layer.multipliers[at]};
        ${rounding ? `${name} = ${roundedTerm(name, rounding, target, site)};` : ''}`;
    });
    return `${terms.join('\n')}\nconst ${type} sum = term0 + term1;`;
  }
  return {
    name: kind,
    isInPlace: true,
    write(site) {
      site.count('pairs', output.size);
      const { inChannel } = requantizerOf(layer, target, site);
      const cell = `${sumAt(site)}\n${inChannel('channel', (store) => store('to[at]', 'sum'))}`;
      return eachRow(layer, [a, b], site, eachCell(output, cell));
    },
  };
}

/** Batch norms, clamps and joins. */
export function rescale(layer: Layer<'rescale'>, target: Target): Form {
  const { inputs, output } = layer;
  return {
    name: 'rescale',
    isInPlace: inputs.length === 1,
    write(site) {
      site.count('values', output.size);
      const { inChannel } = requantizerOf(layer, target, site);
      const parts = inputs.map((input, place) => {
        const [, width, channels] = input.shape;
        const channel = plus(
          'own',
          sumBy(inputs.slice(0, place), ({ shape }) => shape[2]),
        );
        const value = valueIn(input, `${site.row(input, 'y')}[x * ${channels} + own]`);
        const store = inChannel(channel, (put) => put(`to[x * ${output.shape[2]} + ${channel}]`, value));
        return loop('x', width, loop('own', channels, store));
      });
      return eachRow(layer, [], site, parts.join('\n'));
    },
  };
}

/** Runs `visit` with `cell` for each cell of a window that lies in the input. */
function eachInWindow(
  g: Geometry,
  input: ActivationTensor,
  site: Site,
  visit: (cell: string) => string,
): string {
  const [down, across] = axesOf(g);
  site.count('window cells', g.outHeight * g.outWidth * g.channels * down.kernel * across.kernel);
  site.count('window rows', g.outHeight * g.outWidth * g.channels * down.kernel);
  const cell = `const int32_t column = ${across.input('x', 'kx')};
    ${when([across.inside('column')], visit(`line[column * ${g.channels}]`))}`;
  const row = `const ${cellsOf(input).type} *line = ${site.row(input, 'row')} + channel;\n${loop('kx', across.kernel, cell)}`;
  return loop(
    'ky',
    down.kernel,
    `const int32_t row = ${down.input('y', 'ky')};\n${when([down.inside('row')], row)}`,
  );
}

export function sumPool(layer: Layer<'sumPool'>, target: Target): Form {
  const {
    geometry: g,
    factors,
    inputs: [input],
    output,
  } = layer;
  const isEven = factors.every((factor) => factor === factors[0]);
  return {
    name: 'average pool',
    reads: rowWindow(g),
    write(site) {
      site.count('values', output.size);
      const { inChannel } = requantizerOf(layer, target, site);
      const factor = isEven ? factors[0] : `${site.constant('factors', factors)}[y * ${g.outWidth} + x]`;
      const cell = `${sumType(reachOf(layer))} sum = 0;
        ${eachInWindow(g, input, site, (value) => `sum += ${valueIn(input, value)};`)}
        ${inChannel('channel', (store) => store('to[at]', `sum * ${factor}`))}`;
      return eachRow(layer, [], site, eachCell(output, cell));
    },
  };
}

export function maxPool(layer: Layer<'maxPool'>): Form {
  const {
    geometry: g,
    inputs: [input],
    output,
  } = layer;
  return {
    name: 'max pool',
    reads: rowWindow(g),
    write(site) {
      site.count('values', output.size);
      const cell = `int32_t largest = ${cellsOf(input).low};
        ${eachInWindow(g, input, site, (value) => `const int32_t cell = ${value};\nif (cell > largest) largest = cell;`)}
        to[at] = largest;`;
      return eachRow(layer, [], site, eachCell(output, cell));
    },
  };
}

/** The first and the last entry that must be kept of a table whose ends are flat. */
function slopeOf(table: Int32Array): [first: number, last: number] {
  const last = table.findLastIndex((value) => value !== table.at(-1)) + 1;
  return [Math.max(0, table.findIndex((value) => value !== table[0]) - 1), last];
}

export function curve(layer: Layer<'table'>): Form {
  const {
    table,
    first: lowest,
    inputs: [input],
    output,
  } = layer;
  const [[first, last], { codebook }] = [slopeOf(table), input.quantization];
  const cells = table.slice(first, last + 1).map((code) => cellOf(code, output.quantization));
  return {
    name: 'table',
    isInPlace: true,
    write(site) {
      site.count('values', output.size * (2 + (codebook?.length ?? 0) / 2));
      const code = codebook
        ? `int32_t code = 0;\nwhile (${site.constant('codebook', codebook)}[code] < a[at]) code++;`
        : `const int32_t code = ${valueIn(input, 'a[at]')};`;
      const place = plus(`clamp(code, ${lowest + first}, ${lowest + last})`, -lowest - first);
      return eachRow(
        layer,
        [input],
        site,
        eachCell(output, `${code}\nto[at] = ${site.constant('curve', cells)}[${place}];`),
      );
    },
  };
}

export function softmax(layer: Layer<'softmax'>, target: Target): Form {
  const {
    powers,
    perGap,
    inputs: [input],
    output,
  } = layer;
  const [[, width, channels], [, last]] = [input.shape, slopeOf(powers)];
  return {
    name: 'softmax',
    isInPlace: true,
    write(site) {
      site.count('softmax values', output.size);
      const { inChannel } = requantizerOf(layer, target, site);
      const power = `${site.constant('powers', powers.slice(0, last + 1))}[clamp(largest - a[at], 0, ${last})]`;
      if (perGap !== undefined) site.use('logarithm');
      const sum =
        perGap === undefined
          ? `((int64_t)${power} << ${SOFTMAX_BITS}) / total`
          : `(a[at] - largest) * INT64_C(${perGap}) - log_total`;
      const pixel = `int32_t largest = a[0];
        ${loop('at', channels, 'if (a[at] > largest) largest = a[at];')}
        int64_t total = 0;
        ${loop('at', channels, `total += ${power};`)}
        ${perGap === undefined ? '' : `const int32_t log_total = logarithm(total, ${SOFTMAX_BITS});`}
        ${loop(
          'at',
          channels,
          inChannel('at', (store) => store('to[at]', `(${sumType(reachOf(layer))})(${sum})`)),
        )}
        a += ${channels}, to += ${channels};`;
      return eachRow(layer, [input], site, loop('x', width, pixel));
    },
  };
}

/** Node n has the children 2n and 2n + 1. */
export function trees({ depth, tested, levels, inputs: [input], output }: Layer<'trees'>): Form {
  const [leaves, { quantization }] = [2 ** depth, output];
  const [missed, reached] = [0, 1].map((value) => cellOf(codeOf(value, quantization), quantization));
  return {
    name: 'trees',
    reads: 'whole',
    write(site) {
      site.count('values', output.size + 2 * tested.length);
      const value = valueIn(
        input,
        `${site.row(input, 0)}[${site.constant('tested', tested)}[tree * ${depth} + level]]`,
      );
      const level = `const int32_t least = ${site.constant('levels', levels)}[tree * ${leaves - 1} + node - 1];
        const int32_t value = ${value};
        node = 2 * node + (value >= least);`;
      const mark = `${site.row(output, 0)}[tree * ${leaves} + leaf] = ${leaves} + leaf == node ? ${reached} : ${missed};`;
      return loop(
        'tree',
        output.size / leaves,
        `int32_t node = 1;\n${loop('level', depth, level)}\n${loop('leaf', leaves, mark)}`,
      );
    },
  };
}

export function pad(layer: Layer<'pad'>): Form {
  const {
    pads: [top, left],
    inputs: [input],
    output,
  } = layer;
  const [[height, , channels], { zero }] = [input.shape, cellsOf(output)];
  return {
    name: 'pad',
    reads: { size: 1, stride: 1, pad: top },
    write(site) {
      site.count('values', output.size);
      const [row, place] = [plus('y', -top), plus('at', -left * channels)];
      const inside = `within(${row}, ${height}) && within(${place}, ${rowCells(input)})`;
      return eachRow(
        layer,
        [],
        site,
        eachCell(output, `to[at] = ${inside} ? ${site.row(input, `(${row})`)}[${place}] : ${zero};`),
      );
    },
  };
}

export function select(layer: Layer<'select'>): Form {
  const {
    axis,
    indices,
    inputs: [input],
    output,
  } = layer;
  return {
    name: 'select',
    reads: axis === 0 ? 'whole' : undefined,
    write(site) {
      site.count('values', output.size);
      const [y, x, channel] = ['y', 'x', 'channel'].map((place, along) =>
        along === axis ? `(int32_t)${site.constant('indices', indices)}[${place}]` : place,
      );
      return eachRow(
        layer,
        [],
        site,
        eachCell(output, `to[at] = ${site.row(input, y)}[${x} * ${input.shape[2]} + ${channel}];`),
      );
    },
  };
}

/** Only where the output would otherwise be the caller's own input. */
export function copy(layer: Layer<'copy'>): Form {
  const {
    inputs: [input],
    output,
  } = layer;
  return {
    name: 'copy',
    reads: 'whole',
    write(site) {
      site.count('values', output.size);
      return eachRow(
        layer,
        [],
        site,
        eachCell(output, `to[at] = ${site.row(input, 0)}[y * ${rowCells(output)} + at];`),
      );
    },
  };
}
