# Ten layers of 256 units with 16 inputs each, trained on a RadiX-Net mask and packed as base-offset
model:
  - flatten
  - dense: 256
  - relu
  - dense: 256
  - relu
  - dense: 256
  - relu
  - dense: 256
  - relu
  - dense: 256
  - relu
  - dense: 256
  - relu
  - dense: 256
  - relu
  - dense: 256
  - relu
  - dense: 256
  - relu
  - dense: 256
  - relu
  - dense: { units: 10, name: head }
data: mnist
seed: 1
stages:
  - prune: { pattern: radix, fanIn: 16, epochs: 2, learningRate: 0.01, layers: { head: false } }
  - quantize: { weights: 4, activations: 4, scales: layer, epochs: 1, learningRate: 0.002 }
pack: { format: base-offset, gainBits: 6, biasBits: 8, layers: { head: { format: fixed } } }
