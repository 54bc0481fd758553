# SRAM below its safe voltage: one stored weight bit in 1,000 is flipped
seed: 1
memory: { kind: flip, rate: 1e-3 }
