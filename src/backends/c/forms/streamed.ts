// The smallest form of any product. Each weight is decoded and then applied to a band of output rows, so that no
// filter is ever unpacked and a zero costs no time.
import { sumBy } from '../../../base/lists.ts';
import { clamp, largestMagnitude } from '../../../base/rounding.ts';
import { weightShapeOf } from '../../../kernels/geometry.ts';
import { cellsOf, valueIn } from '../cells.ts';
import { loop, times, when } from '../code.ts';
import type { Target } from '../cpus.ts';
import type { Form, Site } from '../form.ts';
import { sumType } from '../requantize.ts';
import type { Stream } from '../weights.ts';
import { pairStream, predictedStream } from '../weights.ts';
import type { Product } from './product.ts';
import { axesOf, isVectorProduct, productRequantizer, reachOfProduct, readsOf } from './product.ts';

/** The weights are decoded once for about this many outputs of each filter. */
const BAND_SUMS = 64;

/** With `isPredicted`, the weights of one filter are kept, as bytes, to predict the next ones by. */
function streamed(layer: Product, target: Target, isPredicted: boolean): Form {
  const {
    geometry: g,
    inputs: [input],
    output,
    isPooled,
    weights: { values },
  } = layer;
  const [down, across] = axesOf(g);
  const [type, pool] = [sumType(reachOfProduct(layer)), isPooled ? 2 : 1];
  const [height, width, filters] = output.shape;
  const [groupInputs, sumsAcross] = [g.channels / g.groups, pool * width];
  const rows = clamp(Math.floor(BAND_SUMS / (pool * sumsAcross)), 1, height);
  const [bandSums, bands] = [rows * pool * sumsAcross, Math.ceil(height / rows)];
  const isShifting = target.cpu.productBits === 0 && type === 'int32_t';
  const isVector = isVectorProduct(layer);
  const nonzeros = sumBy(values, (weight) => Number(weight !== 0));
  const sumBytes = isVector ? 0 : bandSums * (type === 'int32_t' ? 4 : 8);
  let known: Stream | undefined;

  const product = (cell: string): string =>
    isShifting ? `times(weight, ${valueIn(input, cell)})` : `(${type})weight * ${valueIn(input, cell)}`;

  function count(site: Site, stream: Stream): void {
    const uses = height * pool * sumsAcross * down.shareInside * across.shareInside;
    site.count('stream numbers', bands * stream.numbers);
    site.count('stream searches', bands * stream.searches);
    site.count('stream bits', bands * stream.plainBits);
    if (isShifting) site.count('shifts', uses * sumBy(values, (weight) => 32 - Math.clz32(Math.abs(weight))));
    if (isVector) return;
    site.count('streamed bands', bands * nonzeros);
    site.count('streamed rows', height * pool * nonzeros);
    site.count(`streamed ${type} products`, uses * nonzeros);
    if (across.inside('')) site.count('streamed tests', uses * nonzeros);
    site.count('streamed sums', output.size * pool * pool);
  }

  function write(site: Site): string {
    known ??= isPredicted ? predictedStream(values, weightShapeOf(g)) : pairStream(values);
    count(site, known);
    site.use('stream');
    if (isShifting) site.use('times');
    const { inChannel } = productRequantizer(layer, { ofCells: false, turns: bands * filters }, target, site);
    const begin = `Reader reader;\nopen_stream(&reader, ${site.constant('stream', known.bytes, 'uint8_t')});${isPredicted ? '' : '\nnext_weight(&reader);'}`;
    const weight = known.palette
      ? `${site.constant('palette', known.palette)}[reader.symbol]`
      : 'weight_of(reader.symbol)';
    const eachPair = (
      body: string,
    ): string => `for (; reader.position < ${groupInputs}; next_weight(&reader)) {
      const int32_t weight = ${weight};
      ${body}
    }
    reader.position -= ${groupInputs};`;
    const eachPredicted = (
      body: string,
    ): string => `for (int32_t own = 0; own < ${groupInputs}; own++, seen++) {
      const int32_t beside = (kx > 0 ? seen[-${groupInputs}] : 0) + (ky > 0 ? seen[-${g.kernelWidth * groupInputs}] : 0);
      const int32_t weight = *seen = predicted_weight(&reader, beside);
      if (weight == 0) continue;
      ${body}
    }`;
    if (isVector) {
      const filter = `${type} sum = 0;
        ${eachPair(`sum += ${product(`${site.row(input, 0)}[reader.position]`)};`)}
        ${inChannel('filter', (store) => store(`${site.row(output, 0)}[filter]`, 'sum'))}`;
      return `${begin}\n${loop('filter', filters, filter)}`;
    }

    const firstInput = g.groups > 1 ? ` + ${times(`filter / ${filters / g.groups}`, groupInputs)}` : '';
    const addRow = `const ${cellsOf(input).type} *cells = ${site.row(input, 'row')} + ${isPredicted ? 'own' : 'reader.position'}${firstInput};
      ${loop(
        'x',
        sumsAcross,
        `const int32_t column = ${across.input('x', 'kx')};
        ${when([across.inside('column')], `line[x] += ${product(`cells[${times('column', g.channels)}]`)};`)}`,
      )}`;
    const addBand = `Sum *line = sums;
      for (int32_t y = ${times('top', pool)}; y < ${times('bottom', pool)}; y++, line += ${sumsAcross}) {
        const int32_t row = ${down.input('y', 'ky')};
        ${when([down.inside('row')], addRow)}
      }`;
    const window = `const Sum *window = sums + ${rows > 1 ? `at / ${width} * ${sumsAcross} + ` : ''}2 * at;
      ${type} sum = window[0];
      ${[1, sumsAcross, sumsAcross + 1].map((at) => `if (window[${at}] > sum) sum = window[${at}];`).join('\n')}`;
    const finish = inChannel('filter', (store) =>
      loop(
        'at',
        times('(bottom - top)', width),
        `${isPooled ? window : ''}
        ${store(`${site.row(output, 'top')}[at * ${filters} + filter]`, isPooled ? 'sum' : 'sums[at]')}`,
      ),
    );
    return `typedef ${type === 'int32_t' ? 'Int32' : 'Int64'} Sum;
      Sum *const sums = (Sum *)scratch;
      for (int32_t top = first; top < end; top += ${rows}) {
        const int32_t bottom = ${height % rows === 0 ? `top + ${rows}` : `top + ${rows} < end ? top + ${rows} : end`};
        ${begin}
        ${loop(
          'filter',
          filters,
          `${loop('at', bandSums, 'sums[at] = 0;')}
          ${isPredicted ? `int8_t *seen = (int8_t *)scratch + ${sumBytes};` : ''}
          ${loop('ky', g.kernelHeight, loop('kx', g.kernelWidth, (isPredicted ? eachPredicted : eachPair)(addBand)))}
          ${finish}`,
        )}
      }`;
  }

  return {
    name: isVector ? 'streamed dense' : isPredicted ? 'streamed predicted' : 'streamed',
    reads: readsOf(layer),
    rows,
    scratch: sumBytes + (isPredicted ? values.length / filters : 0),
    write,
  };
}

/** Prediction pays where weights have few levels. */
const LARGEST_PREDICTED = 31;

export function streamedForms(layer: Product, target: Target): Form[] {
  const {
    geometry: { kernelHeight, kernelWidth },
    weights,
  } = layer;
  const canPredict = kernelHeight * kernelWidth > 1 && largestMagnitude(weights.values) <= LARGEST_PREDICTED;
  return (canPredict ? [false, true] : [false]).map((isPredicted) => streamed(layer, target, isPredicted));
}
