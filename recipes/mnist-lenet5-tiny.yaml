# LeNet-5 on MNIST in 1.4 kB: fewer channels, then training with a rising price on bytes
model: lenet-5
data: mnist
seed: 1
stages:
  - train: { epochs: 2, learningRate: 0.003, decay: 0.05, augment: { shift: 1 } }
  - prune:
      pattern: channel
      epochs: 1
      ramp: 0.5
      layers: { conv1: { sparsity: 0.4 }, conv2: { sparsity: 0.52 }, dense1: { sparsity: 0.872 } }
  - prune:
      pattern: channel
      epochs: 2
      layers: { conv1: { sparsity: 0.6 }, conv2: { sparsity: 0.68 }, dense1: { sparsity: 0.936 } }
  - quantize:
      weights: 6
      activations: false
      scales: layer
      step: 0.8
      rate: 0.012
      epochs: 12
      learningRate: 0.005
      decay: 0
      layers: { conv1: { step: 0.4 } }
  - quantize: { weights: false, activations: false, rate: 0.023, epochs: 18, learningRate: 0.005 }
  - quantize: { weights: false, activations: false, rate: 0.04, epochs: 8, learningRate: 0.005 }
  - quantize: { weights: false, activations: false, rate: 0.075, epochs: 12, learningRate: 0.005 }
  - quantize: { weights: false, activations: false, rate: 0.15, epochs: 10, learningRate: 0.005 }
pack: { biasBits: 7, gainBits: 6, names: false }
