// Products that read their input where it lies, and leave out the taps that fall on padding.
import { upTo } from '../../../base/lists.ts';
import { cellsOf, valueIn } from '../cells.ts';
import { loop, repeated, times, unrolled, when } from '../code.ts';
import { typeFor } from '../constants.ts';
import type { Target } from '../cpus.ts';
import type { Form } from '../form.ts';
import { sumType } from '../requantize.ts';
import { twice } from './patches.ts';
import type { Product } from './product.ts';
import { axesOf, filtersOf, productRequantizer, reachOfProduct, readsOf } from './product.ts';

/** A window of up to this many taps is written out without loops. */
const SMALL_WINDOW = 9;

/** One sum at a time, for any groups and widths. */
export function direct(layer: Product, target: Target): Form {
  const {
    geometry: g,
    inputs: [input],
    output,
    weights,
  } = layer;
  const [[down, across], type, groupInputs] = [
    axesOf(g),
    sumType(reachOfProduct(layer)),
    g.channels / g.groups,
  ];
  return {
    name: 'direct',
    reads: readsOf(layer),
    write(site) {
      const { inChannel } = productRequantizer(layer, { ofCells: false, turns: output.size }, target, site);
      const taps = output.size * down.kernel * across.kernel;
      site.count(`direct ${type} products`, taps * groupInputs * down.shareInside * across.shareInside);
      site.count('direct taps', taps);
      site.count('direct outputs', output.size);
      const firstInput =
        g.groups > 1 ? ` + ${times(`filter / ${g.outChannels / g.groups}`, groupInputs)}` : '';
      const add = `const ${cellsOf(input).type} *cells = ${site.row(input, 'row')} + column * ${g.channels}${firstInput};
        ${loop('at', groupInputs, `sum += (${type})weights[at] * ${valueIn(input, 'cells[at]')};`)}`;
      const tap = `const int32_t row = ${down.input('y', 'ky')}, column = ${across.input('x', 'kx')};
        ${when([down.inside('row'), across.inside('column')], add)}
        weights += ${groupInputs};`;
      const filter = `${type} sum = 0;
        ${loop('ky', down.kernel, loop('kx', across.kernel, tap))}
        ${inChannel('filter', (store) => store(`${site.row(output, 'y')}[x * ${g.outChannels} + filter]`, 'sum'))}`;
      const pixel = `ROM ${typeFor(weights.values).type} *weights = ${site.constant('weights', weights.values)};
        ${loop('filter', g.outChannels, filter)}`;
      return `for (int32_t y = first; y < end; y++) {\n${loop('x', g.outWidth, pixel)}\n}`;
    },
  };
}

/** Four channels at a time: one word of the input, where the processor has lanes. */
export function depthwiseForms(layer: Product, target: Target): Form[] {
  const {
    geometry: g,
    inputs: [input],
    output,
  } = layer;
  const isDepthwise = g.groups === g.channels && g.groups === g.outChannels;
  if (!isDepthwise || g.channels % 4 !== 0 || reachOfProduct(layer) >= 2 ** 31) return [];
  const [[down, across], { type, bytes, zero }, filters] = [axesOf(g), cellsOf(input), filtersOf(layer)];
  const [taps, hasLanes] = [down.kernel * across.kernel, target.cpu.hasDsp && bytes === 1];
  const weights = upTo(g.channels / 4).flatMap((quad) =>
    upTo(taps).flatMap((tap) => {
      const four = upTo(4).map((channel) => filters[4 * quad + channel][tap]);
      return hasLanes ? [0, 1].map((at) => (four[at + 2] << 16) | (four[at] & 0xffff)) : four;
    }),
  );
  const lanes = (parity: string): string =>
    `${zero === 0 ? '' : 'add_'}${parity}_${type.slice(0, -2)}(${zero === 0 ? '' : `${twice(-zero)}, `}word)`;
  const add = hasLanes
    ? `const int32_t word = four_bytes(cells), even = ${lanes('even')}, odd = ${lanes('odd')};
      sum0 = add_low_product(sum0, even, own[0]), sum2 = add_high_product(sum2, even, own[0]);
      sum1 = add_low_product(sum1, odd, own[1]), sum3 = add_high_product(sum3, odd, own[1]);`
    : repeated(4, (at) => `sum${at} += own[${at}] * ${valueIn(input, `cells[${at}]`)};`);
  const [weightType, perTap] = hasLanes ? ['int32_t', 2] : [typeFor(weights).type, 4];
  const tap = (kx: number | string): string =>
    when(
      [across.inside(across.input('x', kx), typeof kx === 'number' ? kx : undefined)],
      `const ${type} *cells = lines[ky] + ((${across.input('x', kx)}) * ${g.channels} + quad);
      ROM ${weightType} *own = weights + (ky * ${across.kernel} + ${kx}) * ${perTap};
      ${add}`,
    );
  const isSmall = taps <= SMALL_WINDOW;
  const row = when(
    [down.inside('') && 'lines[ky]'],
    across.kernel <= SMALL_WINDOW ? repeated(across.kernel, tap) : loop('kx', across.kernel, tap('kx')),
  );
  const write: Form['write'] = (site) => {
    const { inChannel } = productRequantizer(layer, { ofCells: false, turns: output.size }, target, site);
    if (hasLanes) site.use('dsp');
    site.count(
      hasLanes ? 'depthwise lanes' : 'depthwise products',
      output.size * taps * down.shareInside * across.shareInside,
    );
    site.count('depthwise outputs', output.size);
    site.count('depthwise pixels', output.size / g.channels);
    const line = `const int32_t row = ${down.input('y', 'ky')};
      lines[ky] = ${down.inside('row') ? `!${down.inside('row')} ? 0 : ` : ''}${site.row(input, 'row')};`;
    const pixel = `ROM ${weightType} *weights = ${site.constant('weights', weights, hasLanes ? 'int32_t' : undefined)};
      for (int32_t quad = 0; quad < ${g.channels}; quad += 4, weights += ${taps * perTap}, next += 4) {
        int32_t sum0 = 0, sum1 = 0, sum2 = 0, sum3 = 0;
        ${(isSmall ? unrolled : loop)('ky', down.kernel, row)}
        ${repeated(4, (at) => `{\n${inChannel(`quad + ${at}`, (store) => store(`next[${at}]`, `sum${at}`))}\n}`)}
      }`;
    return `for (int32_t y = first; y < end; y++) {
      const ${type} *lines[${down.kernel}];
      ${(isSmall ? unrolled : loop)('ky', down.kernel, line)}
      ${cellsOf(output).type} *next = ${site.row(output, 'y')};
      ${loop('x', g.outWidth, pixel)}
    }`;
  };
  return [{ name: 'depthwise', reads: readsOf(layer), write }];
}
