# EEGNet on your own trials (--set data=FILE.npz), cut to 16 electrodes, with a lookup classifier
model: eegnet
data: your-trials.npz # [trials, electrodes, samples] and labels; see docs/eeg.md
seed: 1
stages:
  - train: { epochs: 30, batch: 16, learningRate: 0.005 }
  - select: { count: 16, epochs: 30 }
  - merge-norms
  - quantize: { weights: 8, activations: 12, epochs: 0 }
  - lookup: { depth: 4 }
