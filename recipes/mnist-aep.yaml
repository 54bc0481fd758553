# An MNIST network that works on one chip's faulty DRAM, and not on another's (AEP)
# The paper's other networks: --set model=aep-mlps, aep-mlpl or aep-cnn1.
model: aep-mlpm
data: mnist
seed: 1
device: devices/aep.yaml
stages:
  - train: { epochs: 6, learningRate: 0.003 }
  # A higher rate grows the weights above the faults, and the model then works on other chips too.
  - error-mask: { epochs: 6, learningRate: 0.002 }
