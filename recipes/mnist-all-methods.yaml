# LeNet-5 on MNIST with every method, for one chip with stuck cells and Mitchell's multiplier
model: lenet-5
data: mnist
seed: 1
device: all-methods
stages:
  - train: { epochs: 3, learningRate: 0.003, decay: 0.05, augment: { shift: 1 } }
  # The XOR format spends a mask bit on every weight, so whole channels go first.
  - prune:
      pattern: channel
      epochs: 2
      layers: { conv1: { sparsity: 0.2 }, conv2: { sparsity: 0.44 }, dense1: { sparsity: 0.84 } }
  - prune:
      epochs: 5
      layers: { conv2: { sparsity: 0.94 }, dense1: { sparsity: 0.985 }, conv1: false, dense2: false }
  - codebook: { weights: 16, method: cdlm, epochs: 2 }
  - approximate: { epochs: 1 }
  - xor: { blockLengths: [24, 32, 40], maxDrop: 0.3, layers: { conv1: false, dense2: false } }
  # The coded layers stay as their chip reads them. The rest learns around them, on its own stuck cells.
  - error-mask: { norms: false, epochs: 2, learningRate: 0.0005 }
pack: { biasBits: 10, gainBits: 8 }
