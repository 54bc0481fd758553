// The fast forms of a product with one vector.
import { upTo } from '../../../base/lists.ts';
import { cellsOf, valueIn } from '../cells.ts';
import { loop } from '../code.ts';
import type { Target } from '../cpus.ts';
import type { Form } from '../form.ts';
import { sumType } from '../requantize.ts';
import type { Format, Matrix } from './blocks.ts';
import { formatsFor, kernelFor, Lists, matrixOf, packBlocks, QUAD_BYTES, wordOrder } from './blocks.ts';
import type { Product } from './product.ts';
import { filtersOf, largestInput, productRequantizer, reachOfProduct } from './product.ts';

const BLOCK = 8;
const MOST_SUMS = 32;

function inKernel(layer: Product, matrix: Matrix, format: Format, target: Target): Form {
  const {
    inputs: [input],
    output,
  } = layer;
  const [filters, quads, blocks] = [output.size, input.size / 4, Math.ceil(output.size / BLOCK)];
  const chunk = Math.min(MOST_SUMS, BLOCK * blocks);
  let packed: Int8Array | undefined;
  return {
    name: `dense ${format.toLowerCase()}`,
    reads: 'whole',
    scratch: 4 * chunk,
    write(site) {
      packed ??= packBlocks(matrix, format, BLOCK);
      const { inChannel } = productRequantizer(layer, { ofCells: true, turns: filters }, target, site);
      const kernel = kernelFor({ format, quads, runs: blocks, input: cellsOf(input).type }, target, site);
      const weights = `${site.constant('weights', packed, 'words')} + done * ${(quads * QUAD_BYTES[format]) / 2}`;
      const from = site.row(input, 0);
      site.count('kernel calls', Math.ceil(filters / chunk));
      site.count('dense outputs', filters);
      return `Int32 *const sums = (Int32 *)scratch;
        for (int32_t done = 0; done < ${filters}; done += ${chunk}) {
          const int32_t count = ${filters % chunk === 0 ? chunk : `done + ${chunk} < ${filters} ? ${chunk} : ${filters} - done`};
          ${kernel}(${from}, ${weights}, sums, (count + ${BLOCK - 1}) / ${BLOCK}, ${from} + ${input.size});
          ${loop(
            'at',
            'count',
            inChannel('done + at', (store) => store(`${site.row(output, 0)}[done + at]`, 'sums[at]')),
          )}
        }`;
    },
  };
}

function inLists(layer: Product, lists: Lists, target: Target): Form {
  const {
    inputs: [input],
    output,
  } = layer;
  const type = sumType(reachOfProduct(layer));
  return {
    name: 'dense lists',
    reads: 'whole',
    write(site) {
      const { inChannel } = productRequantizer(layer, { ofCells: true, turns: output.size }, target, site);
      site.count('dense list entries', lists.length);
      site.count('dense outputs', output.size);
      const filter = `${type} sum = 0;
        ${lists.each('filter', `sum += (${type})*weight * ${site.row(input, 0)}[*place];`, site)}
        ${inChannel('filter', (store) => store(`${site.row(output, 0)}[filter]`, 'sum'))}`;
      return `${lists.begin(site)}\n${loop('filter', output.size, filter)}`;
    },
  };
}

export function denseForms(layer: Product, target: Target): Form[] {
  const [[input], filters] = [layer.inputs, filtersOf(layer)];
  const lists = new Lists(filters, (term) => term);
  const forms = lists.isSparse ? [inLists(layer, lists, target)] : [];
  if (cellsOf(input).bytes > 1 || input.size % 4 !== 0) return forms;
  const matrix = matrixOf(filters, upTo(input.size).map(wordOrder));
  const formats = formatsFor(matrix, largestInput(layer), layer, target);
  return [...formats.map((format) => inKernel(layer, matrix, format, target)), ...forms];
}

/** The inputs are 1 at the leaves that trees have reached, and 0 elsewhere, so it only adds. */
export function lookup(layer: Product, target: Target): Form {
  const {
    inputs: [input],
    output,
    weights,
  } = layer;
  const [type, Sum] = sumType(reachOfProduct(layer)) === 'int32_t' ? [4, 'Int32'] : [8, 'Int64'];
  return {
    name: 'lookup',
    reads: 'whole',
    scratch: type * output.size,
    write(site) {
      const { inChannel } = productRequantizer(layer, { ofCells: false, turns: output.size }, target, site);
      site.count('values', input.size + 2 * output.size + weights.values.length / 16);
      const add = `sums[unit] += ${site.constant('tables', weights.values)}[unit * ${input.size} + leaf];`;
      return `${Sum} *const sums = (${Sum} *)scratch;
        ${loop('unit', output.size, 'sums[unit] = 0;')}
        ${loop('leaf', input.size, `if (${valueIn(input, `${site.row(input, 0)}[leaf]`)} != 0) {\n${loop('unit', output.size, add)}\n}`)}
        ${loop(
          'unit',
          output.size,
          inChannel('unit', (store) => store(`${site.row(output, 0)}[unit]`, 'sums[unit]')),
        )}`;
    },
  };
}
