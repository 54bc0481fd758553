// Runs test vectors on an element, and finds its stuck lines from the sums that come out.
import {
  CORRUPTED_WORDS,
  corruptedSums,
  type ElementFault,
  type IntegerSums,
  OUTPUT,
  packWork,
  ROOT,
} from '../../kernels/elements.ts';
import { geometryOf } from '../../ops/operations.ts';
import type { StuckLine } from './ranges.ts';
import { testVectors, type Vector } from './test-vectors.ts';

/** The vectors take memory by the square of the tile. */
export const LARGEST_TESTED_TILE = 1024;

export interface Diagnosis {
  located: StuckLine[];
  /** Whether those lines account for every response. */
  isExplained: boolean;
}

/** For each vector, the low and the high half of its sum. */
type Responses = Int32Array;

function layerOf(vectors: readonly Vector[], terms: number): IntegerSums {
  const [input, sums] = [new Int32Array(vectors.length * terms), new Int32Array(2 * vectors.length)];
  for (const [at, vector] of vectors.entries()) {
    for (const [term, product] of vector) input[at * terms + term] = product;
    const sum = vector.reduce((total, [, product]) => total + product, 0);
    sums.set([sum, sum >> 31], 2 * at);
  }
  const geometry = geometryOf({ op: 'dense', units: 1 }, [1, 1, terms]);
  const weights = new Int32Array(terms).fill(1);
  return { geometry, input, weights, sums, batch: vectors.length, firstSample: 0, isWide: true };
}

/** Infinity if they are alike. */
function lowestDifference(first: Responses, second: Responses): number {
  for (const half of [0, 1]) {
    let lines = 0;
    for (let at = half; at < first.length; at += 2) lines |= first[at] ^ second[at];
    if (lines !== 0) return 32 * half + 31 - Math.clz32(lines & -lines);
  }
  return Infinity;
}

export class SelfTest {
  private readonly tile: number;
  private readonly vectors: Vector[];
  private readonly layer: IntegerSums;

  constructor(tile: number) {
    this.tile = tile;
    this.vectors = testVectors(tile);
    this.layer = layerOf(this.vectors, 2 * tile);
  }

  /** A fault changes no line below its own, so the lines are explained one by one from the lowest up to `width`. */
  diagnose(element: readonly ElementFault[], width: number): Diagnosis {
    const observed = this.respond(element);
    const located: StuckLine[] = [];
    for (;;) {
      const expected = this.respondWith(located);
      const line = lowestDifference(observed, expected);
      if (line >= width) return { located, isExplained: true };
      const suspects = this.suspects(observed, expected, line);
      const explained = suspects.map((fault) =>
        lowestDifference(observed, this.respondWith([...located, fault])),
      );
      const most = Math.max(...explained);
      if (most <= line) return { located, isExplained: false };
      located.push(suspects[explained.indexOf(most)]);
    }
  }

  private respond(faults: readonly ElementFault[]): Responses {
    const runs = faults.length > 0 ? [{ row: 0, element: 0, pass: 0, faults }] : [];
    const corrupted = corruptedSums(this.layer, packWork({ tile: this.tile, attempt: 0, runs }));
    const responses = this.layer.sums.slice();
    for (let at = 0; at < corrupted.length; at += CORRUPTED_WORDS) {
      responses[2 * corrupted[at]] = corrupted[at + 1];
      responses[2 * corrupted[at] + 1] = corrupted[at + 2];
    }
    return responses;
  }

  private respondWith(supposed: readonly StuckLine[]): Responses {
    const faults = supposed.map(({ node, line, kind }) => ({ node, kind, lines: [line], rate: 1, key: 0 }));
    return this.respond(faults.sort((a, b) => b.node - a.node));
  }

  /** A vector that meets the fault otherwise than zeros do has an input under it. Those nearest the root come first. */
  private suspects(observed: Responses, expected: Responses, line: number): StuckLine[] {
    const isWrong = (vector: number): number => {
      const at = 2 * vector + (line >> 5);
      return ((observed[at] ^ expected[at]) >> line) & 1;
    };
    const telling = this.vectors.find((_, vector) => isWrong(vector) !== isWrong(0)) ?? [];
    const nodes = new Set([OUTPUT]);
    for (const [term] of telling)
      for (let node = this.tile + (term % this.tile); node >= ROOT; node >>= 1) nodes.add(node);
    return [...nodes]
      .sort((a, b) => a - b)
      .flatMap((node) => (['stuck-at-0', 'stuck-at-1'] as const).map((kind) => ({ node, line, kind })));
  }
}
