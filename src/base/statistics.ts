/** The chance that Student's t lies within ±sqrt(degrees) * tan(angle) (Abramowitz and Stegun, 26.7.3 and 4). */
function chanceWithin(angle: number, degrees: number): number {
  const [odd, cosine] = [degrees % 2, Math.cos(angle)];
  let [term, sum] = [cosine ** odd, 0];
  for (let power = odd; power < degrees - 1; power += 2) {
    sum += term;
    term *= (cosine ** 2 * (power + 1)) / (power + 2);
  }
  return odd ? (2 / Math.PI) * (angle + Math.sin(angle) * sum) : Math.sin(angle) * sum;
}

/** Half the width of the 95% confidence interval of a mean, by Student's t. One value has none. */
export function marginOfMean(deviation: number, count: number): number {
  if (count < 2) return 0;
  let [low, high] = [0, Math.PI / 2];
  for (let step = 0; step < 40; step++) {
    const middle = (low + high) / 2;
    if (chanceWithin(middle, count - 1) < 0.95) low = middle;
    else high = middle;
  }
  return (Math.sqrt(count - 1) * Math.tan(low) * deviation) / Math.sqrt(count);
}
