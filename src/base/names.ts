/** Hands out names that differ from each other: a second "conv" is "conv.2". */
export class Names {
  /** For each name, the last number that was put after it. */
  private readonly counts: Map<string, number>;

  constructor(reserved: readonly string[] = []) {
    this.counts = new Map(reserved.map((name) => [name, 1]));
  }

  has(name: string): boolean {
    return this.counts.has(name);
  }

  claim(wanted: string): string {
    let [name, count] = [wanted, this.counts.get(wanted) ?? 1];
    while (this.counts.has(name)) name = `${wanted}.${++count}`;
    this.counts.set(name, 1).set(wanted, count);
    return name;
  }
}
