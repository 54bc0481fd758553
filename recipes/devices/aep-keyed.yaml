# DRAM whose rows get 11 to 13 ns, as a secret table and key decide
seed: 7
memory:
  kind: dram
  restoreTime: 13
  table: [2, 0, 1, 2, 2, 1, 0, 2, 1, 2, 0, 2, 2, 1, 2, 0]
  key: 9
