# The trained ResNet-8 at 2 bits a weight, with coarser steps in the larger layers
model: ../checkpoints/cifar10-resnet8.safetensors
data: { source: cifar10, validation: 2000 }
seed: 1
stages:
  - quantize:
      activations: false
      scales: layer
      step: 0.3
      rate: 0.005
      epochs: 3
      learningRate: 0.0015
      augment: { crop: 2, flip: true }
      layers:
        conv1: { step: 0.15 }
        conv2: { step: 0.4 }
        conv3: { step: 0.4 }
        conv4: { step: 0.55 }
        conv5: { step: 0.7 }
        conv7: { step: 0.9 }
        conv8: { step: 1.2 }
        conv9: { step: 0.5 }
pack: { biasBits: 10, gainBits: 6, names: false }
