# DRAM restored for only 11 ns, so that 5% of its cells are stuck
seed: 7
memory: { kind: dram, restoreTime: 11 }
