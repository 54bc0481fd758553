# ResNet-8 on CIFAR-10 with every method, for one chip with stuck cells and Mitchell's multiplier
model: ../checkpoints/cifar10-resnet8.safetensors
data: { source: cifar10, validation: 2000 }
seed: 1
device: all-methods
stages:
  - prune:
      sparsity: 0.7
      scope: layer
      epochs: 5
      ramp: 0.4
      learningRate: 0.002
      augment: { crop: 2, flip: true }
      layers: { conv1: false, dense1: false }
  - codebook: { weights: 16, method: cdlm, epochs: 1 }
  - approximate: { epochs: 1 }
  - xor: { blockLengths: [20, 24, 28], maxDrop: 2, layers: { conv1: false, dense1: false } }
  # The coded layers stay as their chip reads them. The rest learns around them, on its own stuck cells.
  - error-mask: { norms: false, epochs: 2, learningRate: 0.001 }
pack: { biasBits: 10, gainBits: 8 }
