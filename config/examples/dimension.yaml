# Another dimension, with a budget to suit.
outdir: runs/dimension
run: [ackley]
experiments:
  ackley: {dimension: 2, budget: 1e5, r0: 1000, macroreps: 5, variants: {}}
