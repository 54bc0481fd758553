# ResNet-20 on CIFAR-10, trained from scratch and packed as int8
model: resnet-20
data: { source: cifar10, validation: 2000 }
seed: 1
stages:
  - train:
      epochs: 28
      optimizer: sgd
      learningRate: 0.2
      decay: 0.0005
      schedule: one-cycle
      smoothing: 0.1
      augment: { crop: 2, flip: true }
  - quantize: { epochs: 0 }
