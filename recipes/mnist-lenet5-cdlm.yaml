# LeNet-5 on MNIST with 16 weight and 16 activation entries a layer
model: lenet-5
data: mnist
seed: 1
stages:
  - train: { epochs: 4, learningRate: 0.002, augment: { shift: 2 } }
  - codebook: { weights: 16, activations: 16, method: cdlm, epochs: 1 }
pack: { biasBits: 10 }
