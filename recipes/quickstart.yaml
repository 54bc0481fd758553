# LeNet-300-100 on MNIST, pruned and shared to an eightieth of its size in under a minute
model: lenet-300-100
data: mnist
seed: 1
stages:
  - train: { epochs: 6, augment: { shift: 1 } }
  - prune: { sparsity: 0.95, epochs: 6, distill: true }
  - codebook: { weights: 16, method: cdlm, epochs: 2 }
pack: { format: auto, biasBits: 10 }
