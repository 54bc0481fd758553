# LeNet-5 on MNIST, pruned to 3% of its weights with 16 values a layer
model: lenet-5
data: mnist
seed: 1
stages:
  - train: { epochs: 4, learningRate: 0.002, augment: { shift: 2 } }
  - prune: { sparsity: 0.97, epochs: 4 }
  - codebook: { weights: 16, method: cdlm, epochs: 1 }
pack: { format: auto, biasBits: 10 }
