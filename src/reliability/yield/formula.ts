// When triplication pays, after Vial et al., "SoC Yield Improvement Using TMR Architectures for Manufacturing Defect
// Tolerance in Logic Cores". Its equations 15 and 19 are corrected so that they give its own tables.

interface Triplicated {
  /** The share of the original chip that is memory, which always works and is not copied. */
  memoryShare: number;
  /** The voters' area over that of the original logic. */
  voterArea: number;
  /** The chance that the voters work, given the mean number of defects in them. */
  voterYield(defects: number): number;
}

/** Mean numbers of defects at which a gain is sought: up to 10, in steps of 0.02. */
const SCANNED_DEFECTS = Array.from({ length: 500 }, (_, step) => (step + 1) / 50);

/** Of a design that has none with chance `baseYield`, if their number is Poisson. */
export function meanDefects(baseYield: number): number {
  return -Math.log(baseYield);
}

/** The area of a chip whose logic has grown `logic` times, over that of the original. */
export function areaFactor(memoryShare: number, logic: number): number {
  return memoryShare + (1 - memoryShare) * logic;
}

function pairsOf(count: number): number {
  return (count * (count - 1)) / 2;
}

/** With a Poisson number of `defects` in each copy, and each pair of them masked with chance `masked`. */
export function triplicatedYield(
  { voterArea, voterYield }: Triplicated,
  masked: number,
  defects: number,
): number {
  const mean = 3 * defects;
  let [term, logic, maskedWithAll] = [Math.exp(-mean), 0, 1];
  for (let count = 1; count < 3 * mean + 30; count++) {
    logic += term;
    // One more defect makes a pair with each earlier one.
    term *= (mean / count) * maskedWithAll;
    maskedWithAll *= masked;
  }
  return logic * voterYield(voterArea * defects);
}

/** By what share a wafer gives more good chips than with the original design. */
export function gainOf(design: Triplicated, masked: number, defects: number): number {
  const area = areaFactor(design.memoryShare, 3 + design.voterArea);
  return triplicatedYield(design, masked, defects) / (area * Math.exp(-defects)) - 1;
}

/** The least share of masked pairs that gives a gain at some defect rate, or null if none does. */
export function leastMasked(design: Triplicated): number | null {
  const pays = (masked: number): boolean =>
    SCANNED_DEFECTS.some((defects) => gainOf(design, masked, defects) > 0);
  if (!pays(1)) return null;
  let [low, high] = [0, 1];
  while (high - low > 1e-6) {
    const middle = (low + high) / 2;
    if (pays(middle)) high = middle;
    else low = middle;
  }
  return high;
}

/** The share of masked pairs over cores that are voted apart, each with so many possible `faults` in one copy. */
export function maskedOverCores(cores: readonly { faults: number; masked: number }[]): number {
  const failing = cores.reduce((sum, { faults, masked }) => sum + (1 - masked) * pairsOf(3 * faults), 0);
  return 1 - failing / pairsOf(3 * cores.reduce((sum, { faults }) => sum + faults, 0));
}
