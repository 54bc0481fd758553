# ResNet-8 on CIFAR-10 with 16 weight and 16 activation entries a layer, fine-tuned with CDLM
model: ../checkpoints/cifar10-resnet8.safetensors
data: { source: cifar10, validation: 2000 }
seed: 1
stages:
  # The input and the operands of the residual adds meet no weights and stay at 8 bits.
  - quantize: { weights: false, epochs: 0 }
  - codebook:
      weights: 16
      activations: 16
      method: cdlm
      learningRate: 0.001
      augment: { crop: 2, flip: true }
