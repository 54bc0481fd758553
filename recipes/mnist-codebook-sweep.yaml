# A sweep: three ways to find a codebook, at three sizes, for LeNet-300-100 on MNIST
model: lenet-300-100
data: mnist
stages:
  - train: { epochs: 6, augment: { shift: 1 } }
  - codebook: {}
sweep:
  stages.1.codebook.method: [kmeans, centroids, cdlm]
  stages.1.codebook.weights: [4, 8, 16]
