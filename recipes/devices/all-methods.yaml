# One chip with 1% of its memory cells stuck, and Mitchell's multiplier
seed: 7
memory: { kind: stuck-at, rate: 0.01 }
multiplier: mitchell
