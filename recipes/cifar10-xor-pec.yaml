# ResNet-20 on CIFAR-10 at 80% sparsity and 8 bits, as XOR codes with partial error correction
model: ../checkpoints/cifar10-resnet20.safetensors
data: { source: cifar10, validation: 2000 }
seed: 1
stages:
  - prune:
      sparsity: 0.8
      scope: layer
      shrink: false
      epochs: 2
      ramp: 0.4
      optimizer: sgd
      learningRate: 0.02
      decay: 0.0001
      smoothing: 0.1
      augment: { crop: 3, flip: true }
      layers: { dense*: false }
  - xor: { blockLengths: [48, 64, 80, 96], maxDrop: 1, layers: { dense*: false } }
pack: { gainBits: 8, biasBits: 10 }
