# The trained ResNet-8 for a small Cortex-M4: fewer channels, and 4-bit weights in the large layers
model: ../checkpoints/cifar10-resnet8.safetensors
data: { source: cifar10, validation: 2000 }
seed: 1
stages:
  # The channels that stay are multiples of four, which the M4 loads at once.
  - prune:
      pattern: channel
      epochs: 12
      ramp: 0.15
      optimizer: sgd
      learningRate: 0.06
      decay: 0.0005
      schedule: one-cycle
      warmup: 0.05
      augment: { crop: 2, flip: true }
      sparsity: 0
      layers:
        conv2: { sparsity: 0.25 }
        conv4: { sparsity: 0.375 }
        conv7: { sparsity: 0.375 }
        conv8: { sparsity: 0.125 }
        conv9: { sparsity: 0.125 }
  - quantize:
      activations: false
      epochs: 4
      learningRate: 0.01
      layers:
        conv4: { weights: 4 }
        conv5: { weights: 4 }
        conv7: { weights: 4 }
        conv8: { weights: 4 }
        conv9: { weights: 4 }
firmware: { cpu: cortex-m4, maxFlash: 40000, maxRam: 24000, maxInstructions: 10000000 }
