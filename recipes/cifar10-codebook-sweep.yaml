# A sweep: three codebook methods at 4, 8 and 16 entries, for ResNet-8 on CIFAR-10
model: ../checkpoints/cifar10-resnet8.safetensors
data: { source: cifar10, validation: 2000 }
seed: 1
stages:
  # The input and the operands of the residual adds meet no weights and stay at 8 bits.
  - quantize: { weights: false, epochs: 0 }
  - codebook:
      learningRate: 0.001
      augment: { crop: 2, flip: true }
sweep:
  stages.1.codebook.method: [kmeans, centroids, cdlm]
  cases:
    - { stages.1.codebook.weights: 4, stages.1.codebook.activations: 4 }
    - { stages.1.codebook.weights: 8, stages.1.codebook.activations: 8 }
    - { stages.1.codebook.weights: 16, stages.1.codebook.activations: 16 }
