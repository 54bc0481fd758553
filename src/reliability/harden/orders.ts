// Searches for an order of 0..n-1 with the least distortion, within a number of evaluations.
import { below, permutation, type Random } from '../../base/random.ts';

const POPULATION = 20;
const CROSSOVER_RATE = 0.6;
const MUTATION_RATE = 0.2;
/** Once parents are alike most children are old ones, and a short order may have no new ones left. */
const MOST_BARREN_GENERATIONS = 50;

interface OrderProblem {
  /** They are tried first, and the earliest wins a tie. */
  starts: readonly Int32Array[];
  /** Orders with the same key are the same solution. */
  keyOf(order: Int32Array): string;
  distortionOf(order: Int32Array): Promise<number>;
  evaluations: number;
  random: Random;
}

interface Member {
  order: Int32Array;
  distortion: number;
}

/** The best orders so far, the best first. */
class Population {
  members: Member[] = [];
  private readonly problem: OrderProblem;
  private readonly seen = new Set<string>();

  constructor(problem: OrderProblem) {
    this.problem = problem;
  }

  get isSpent(): boolean {
    return this.seen.size >= this.problem.evaluations;
  }

  /** Says whether any of the orders was new. */
  async admit(orders: readonly Int32Array[]): Promise<boolean> {
    const before = this.seen.size;
    for (const order of orders) {
      const key = this.problem.keyOf(order);
      if (this.seen.has(key) || (this.isSpent && this.members.length > 0)) continue;
      this.seen.add(key);
      this.members.push({ order, distortion: await this.problem.distortionOf(order) });
    }
    this.members = this.members.sort((a, b) => a.distortion - b.distortion).slice(0, POPULATION);
    return this.seen.size > before;
  }
}

function randomOrders({ starts, random }: OrderProblem, count: number): Int32Array[] {
  return Array.from({ length: count }, () => permutation(starts[0].length, random));
}

async function evolve(
  problem: OrderProblem,
  breed: (parents: readonly Member[]) => Int32Array[],
): Promise<Int32Array> {
  const population = new Population(problem);
  await population.admit([...problem.starts, ...randomOrders(problem, POPULATION - problem.starts.length)]);
  for (let barren = 0; !population.isSpent && barren < MOST_BARREN_GENERATIONS; )
    barren = (await population.admit(breed(population.members))) ? 0 : barren + 1;
  return population.members[0].order;
}

export function randomSearch(problem: OrderProblem): Promise<Int32Array> {
  return evolve(problem, () => randomOrders(problem, POPULATION));
}

/** Keeps a stretch of the first parent, and fills the other places in the order of the second. */
export function orderCrossover(first: Int32Array, second: Int32Array, from: number, to: number): Int32Array {
  const kept = new Set(first.subarray(from, to));
  const others = second.filter((item) => !kept.has(item));
  return first.map((item, at) => (at < from ? others[at] : at < to ? item : others[at - kept.size]));
}

/** Each parent is the better of two. Children compete with their parents. */
export function geneticSearch(problem: OrderProblem): Promise<Int32Array> {
  const { random, starts } = problem;
  const { length } = starts[0];
  return evolve(problem, (parents) => {
    const pick = (): Int32Array =>
      parents[Math.min(below(parents.length, random), below(parents.length, random))].order;
    return Array.from({ length: POPULATION }, () => {
      const [from, to] = [below(length + 1, random), below(length + 1, random)].sort((a, b) => a - b);
      const child = random() < CROSSOVER_RATE ? orderCrossover(pick(), pick(), from, to) : pick().slice();
      if (random() < MUTATION_RATE) {
        const [one, other] = [below(length, random), below(length, random)];
        [child[one], child[other]] = [child[other], child[one]];
      }
      return child;
    });
  });
}
