// The fast forms of a convolution. The windows of four pixels are copied into a patch, and every weight that is loaded
// meets all four. With a pool, the four are the pool's window, and only the largest sum is requantized.
import { upTo } from '../../../base/lists.ts';
import { cellsOf } from '../cells.ts';
import { loop, repeated, times } from '../code.ts';
import type { Target } from '../cpus.ts';
import type { Form, Site } from '../form.ts';
import type { Requantizer } from '../requantize.ts';
import type { Format } from './blocks.ts';
import { formatsFor, kernelFor, Lists, packBlocks, QUAD_BYTES } from './blocks.ts';
import type { Patch } from './patches.ts';
import { plainPatch, slotOf, winogradPatch } from './patches.ts';
import type { Product } from './product.ts';
import { largestInput, productRequantizer, reachOfProduct, readsOf } from './product.ts';

const LANES = 4;
/** A kernel's call gives at most this many filters' sums, over all planes. */
const MOST_SUMS = 64;

/** Gives the statements that store one filter's outputs, from the sum of each lane and plane. */
type Finish = (filter: string, sumOf: (lane: number, plane: number) => string) => string;

/** How a patch meets the weights. */
interface Multiplying {
  name: string;
  /** The bytes that it needs at `sums`. */
  bytes: number;
  write(site: Site, tiles: number, finish: Finish): string;
}

function byKernel({ planes }: Patch, format: Format, target: Target): Multiplying {
  const [filters, terms] = [planes[0].length, planes[0][0].length];
  const pairs = Math.ceil(filters / 2);
  const chunk = 2 * Math.ceil(pairs / Math.ceil((2 * pairs * planes.length) / MOST_SUMS));
  const pairBytes = (terms / 4) * QUAD_BYTES[format];
  let packed: Int8Array[] | undefined;
  return {
    name: format.toLowerCase(),
    bytes: 4 * LANES * chunk * planes.length,
    write(site, tiles, finish) {
      packed ??= planes.map((plane) => packBlocks(plane, format, 2));
      const kernel = kernelFor(
        { format, quads: terms / 4, runs: tiles * pairs * planes.length },
        target,
        site,
      );
      site.count('kernel calls', tiles * planes.length * Math.ceil(filters / chunk));
      const calls = packed.map((bytes, plane) => {
        const weights = `${site.constant('weights', bytes, 'words')} + done / 2 * ${pairBytes}`;
        const [from, to] = [plane, plane + 1].map((at) => `patch + ${at * LANES * terms}`);
        return `${kernel}(${from}, ${weights}, sums + ${plane * LANES * chunk}, (count + 1) / 2, ${to});`;
      });
      return `for (int32_t done = 0; done < ${filters}; done += ${chunk}) {
        const int32_t count = ${filters % chunk === 0 ? chunk : `done + ${chunk} < ${filters} ? ${chunk} : ${filters} - done`};
        ${calls.join('\n')}
        const Int32 *sum = sums;
        for (int32_t filter = done; filter < done + count; filter++, sum += ${LANES}) {
          ${finish('filter', (lane, plane) => `sum[${plane * LANES * chunk + lane}]`)}
        }
      }`;
    },
  };
}

function byLists(lists: Lists, filters: number): Multiplying {
  return {
    name: 'lists',
    bytes: 0,
    write(site, tiles, finish) {
      site.count('tile list entries', tiles * lists.length);
      site.count('tile lists', tiles * filters);
      const entry = `const Int16 *lanes = patch + *place;
        ${repeated(LANES, (lane) => `sum${lane} += (int32_t)*weight * lanes[${2 * lane}];`)}`;
      const filter = `int32_t sum0 = 0, sum1 = 0, sum2 = 0, sum3 = 0;
        ${lists.each('filter', entry, site)}
        ${finish('filter', (lane) => `sum${lane}`)}`;
      return `${lists.begin(site)}\n${loop('filter', filters, filter)}`;
    },
  };
}

function finisher({ output, isPooled }: Product, isWinograd: boolean, { inChannel }: Requantizer): Finish {
  return (filter, sumOf) =>
    inChannel(filter, (store) => {
      const cell = (pixel: number): string => `tile[${pixel * output.shape[2]} + ${filter}]`;
      if (isPooled) {
        return `int32_t largest = ${sumOf(0, 0)};
          ${repeated(LANES - 1, (at) => `if (${sumOf(at + 1, 0)} > largest) largest = ${sumOf(at + 1, 0)};`)}
          ${store(cell(0), 'largest')}`;
      }
      if (!isWinograd) return repeated(LANES, (lane) => store(cell(lane), sumOf(lane, 0)));
      return repeated(
        LANES,
        (lane) => `{
        const int32_t third = ${sumOf(lane, 2)}, middle = (${sumOf(lane, 1)} + third) >> 1;
        ${store(cell(2 * lane), `middle + ${sumOf(lane, 0)}`)}
        ${store(cell(2 * lane + 1), `middle - third - ${sumOf(lane, 3)}`)}
      }`,
      );
    });
}

function tiled(layer: Product, patch: Patch, multiplying: Multiplying, target: Target): Form {
  const { output, isPooled } = layer;
  const [[height, width, filters], { type, bytes }] = [output.shape, cellsOf(output)];
  const isWinograd = patch.planes.length > 1;
  const lanePixels = isWinograd ? 2 : 1;
  const pixels = isPooled ? 1 : LANES * lanePixels;
  const band = (upTo(pixels).find((rows) => ((rows + 1) * width) % pixels === 0) ?? 0) + 1;
  const tiles = Math.ceil((height * width) / pixels);
  // The last tile may have too few pixels. It is then written aside, and the part that exists is copied.
  const hasTail = (height * width) % pixels !== 0;
  const sumsAt = 2 * LANES * patch.planes.length * patch.planes[0][0].length;
  const spareAt = sumsAt + multiplying.bytes;
  const tailAt = spareAt + (patch.prepare ? layer.geometry.channels : 0);

  function write(site: Site): string {
    const requantizer = productRequantizer(layer, { ofCells: true, turns: tiles * filters }, target, site);
    site.count('gathered lanes', tiles * LANES);
    site.count(
      isPooled ? 'pooled outputs' : isWinograd ? 'blended outputs' : 'tile outputs',
      tiles * pixels * filters,
    );
    const advance = `if ((next_x += ${lanePixels}) == ${width}) next_x = 0, next_y++;`;
    const gather = isPooled
      ? `const int32_t y = 2 * next_y + (lane >> 1), x = 2 * next_x + (lane & 1);\n${patch.write(site, tiles * LANES)}`
      : `const int32_t y = next_y, x = next_x;
        ${patch.write(site, tiles * LANES)}
        ${hasTail ? `if (${times('(lane + 1)', lanePixels)} >= left) continue;` : ''}
        ${advance}`;
    return `Int16 *const patch = (Int16 *)scratch;
      ${multiplying.bytes > 0 ? `Int32 *const sums = (Int32 *)(scratch + ${sumsAt});` : ''}
      ${patch.prepare ? `uint8_t *const spare = scratch + ${spareAt};\n${patch.prepare}` : ''}
      ${type} *next = ${site.row(output, 'first')};
      int32_t next_y = first, next_x = 0;
      for (int32_t left = (end - first) * ${width}; left > 0; left -= ${pixels}) {
        ${loop('lane', LANES, gather)}
        ${isPooled ? advance : ''}
        ${type} *const tile = ${hasTail ? `left < ${pixels} ? (${type} *)(scratch + ${tailAt}) : next` : 'next'};
        ${multiplying.write(site, tiles, finisher(layer, isWinograd, requantizer))}
        ${hasTail ? `if (left < ${pixels}) {\n${loop('at', `left * ${filters}`, 'next[at] = tile[at];')}\nbreak;\n}` : ''}
        next += ${pixels * filters};
      }`;
  }

  return {
    name: `${isWinograd ? 'winograd' : 'tiled'} ${multiplying.name}`,
    reads: readsOf(layer),
    band,
    scratch: tailAt + (hasTail ? pixels * filters * bytes : 0),
    write,
  };
}

export function tiledForms(layer: Product, target: Target): Form[] {
  const fitsLanes = cellsOf(layer.inputs[0]).high < 2 ** 15 && reachOfProduct(layer) < 2 ** 31;
  if (layer.geometry.groups > 1 || !fitsLanes) return [];
  const [plain, winograd] = [plainPatch(layer, target), winogradPatch(layer, target)];
  const inKernels = (patch: Patch, largest: number): Form[] =>
    formatsFor(patch.planes.flat(), largest, layer, target).map((format) =>
      tiled(layer, patch, byKernel(patch, format, target), target),
    );
  const lists = new Lists(plain.planes[0], slotOf);
  // The planes' sums are added up, which needs two bits to spare.
  const blends =
    winograd && reachOfProduct(layer) < 2 ** 28 ? inKernels(winograd, 2 * largestInput(layer)) : [];
  return [
    ...inKernels(plain, largestInput(layer)),
    ...blends,
    ...(lists.isSparse ? [tiled(layer, plain, byLists(lists, plain.planes[0].length), target)] : []),
  ];
}
