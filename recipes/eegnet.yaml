# EEGNet on your own trials (--data FILE.npz), cut to at most 16 electrodes, with a lookup classifier
model: eegnet
data: your-trials.npz # [trials, electrodes, samples] and labels; see docs/eeg.md
seed: 1
stages:
  # The shift in time suits rhythms. Make it small for responses that are locked to a stimulus.
  - train: { epochs: 60, batch: 16, learningRate: 0.01, augment: { shift: [0, 32] } }
  - select: { count: 16, epochs: 20 }
  - merge-norms
  - quantize: { weights: 8, activations: 12, epochs: 0 }
  - lookup: { depth: 3, inputsPerTree: 2 }
