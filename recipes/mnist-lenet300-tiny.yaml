# LeNet-300-100 on MNIST in 3.6 kB: fewer units, then training with a rising price on bytes
model: lenet-300-100
data: mnist
seed: 1
stages:
  - train: { epochs: 16, learningRate: 0.003, decay: 0.05, augment: { shift: 1 } }
  - prune:
      pattern: channel
      epochs: 6
      distill: { temperature: 2 }
      layers: { dense1: { sparsity: 0.79 }, dense2: { sparsity: 0.52 } }
  - quantize:
      weights: 5
      activations: false
      scales: layer
      step: 1
      rate: 0.021
      epochs: 20
      learningRate: 0.005
      decay: 0
      distill: { temperature: 2 }
  - quantize:
      weights: false
      activations: false
      rate: 0.028
      epochs: 30
      learningRate: 0.005
      distill: { temperature: 2 }
  - quantize:
      weights: false
      activations: false
      rate: 0.046
      epochs: 24
      learningRate: 0.005
      distill: { temperature: 2 }
pack: { biasBits: 7, gainBits: 6, names: false }
