// What each predictor believes before it has seen a bit, fitted to pruned and dense networks for MNIST and
// CIFAR-10. These numbers are part of the file format.
import type { Prior } from './logistic.ts';

export const OCCUPANCY: Prior = [
  [164, 64], // all flags so far
  [136, 128], // those of the same channel
  [150, 64], // the pixel to the left
  [150, 32], // the pixel above
  [66, 128], // the two diagonally above
];

export const POSITION: Prior = [
  [-144, 32], // constant
  [72, 256], // the row
  [184, 16], // the column
  [332, 16], // the column is still empty
  [80, 64], // the eight columns around it
  [216, 4], // kept weights to the left and above
  [112, 32], // their size
  [68, 4], // kept weights a step further off
  [20, 64], // the row's weights in this channel
  [272, 16], // the row's weights in this pixel
  [160, 16], // overlap with the rows that keep this column
  [128, 16], // the size of what they suggest
];

export const SIGN: Prior = [
  [0, 4], // constant
  [744, 1], // the weight to the left
  [600, 1], // the weight above
  [304, 1], // the two diagonally above
  [64, 1], // two to the left and two above
  [-32, 8], // the row's mean
  [-32, 4], // the column's mean
  [-304, 4], // the row's mean in this channel
  [560, 1], // what similar rows suggest
];

export const MAGNITUDE: Prior = [
  [112, 64], // earlier outcomes at this threshold
  [112, 128], // those of the same sign
  [160, 16], // the row's scale
  [224, 8], // the column's scale
  [80, 32], // the row's scale in this channel
  [224, 8], // the size of the weights to the left and above
  [18, 1024], // how well the sign was foreseen
  [48, 128], // how well the position was foreseen
];

export const LOW_BIT: Prior = [
  [48, 64], // earlier outcomes at this threshold
];
