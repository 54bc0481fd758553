// What each predictor believes before it has seen a bit. These numbers are part of the file format.
import type { Prior } from './logistic.ts';

export const OCCUPANCY: Prior = [
  [180, 8],
  [200, 8],
  [150, 4],
  [150, 4],
  [50, 8],
];
export const POSITION: Prior = [
  [0, 8],
  [200, 16],
  [200, 16],
  [80, 16],
  [80, 16],
  [80, 16],
  [200, 4],
  [100, 4],
  [100, 8],
  [60, 8],
];
export const SIGN: Prior = [
  [0, 4],
  [200, 4],
  [200, 4],
  [80, 4],
  [0, 8],
  [0, 8],
  [100, 4],
  [100, 4],
  [100, 4],
];
export const MAGNITUDE: Prior = [
  [128, 16],
  [128, 16],
  [256, 2],
  [256, 2],
  [128, 2],
  [64, 4],
  [50, 8],
  [0, 8],
];
export const LOW_BIT: Prior = [
  [32, 4],
  [32, 4],
];
