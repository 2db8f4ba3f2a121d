# Another quantile and budget.
outdir: runs/quantile
run: [experiment2]
experiments:
  experiment2: {quantile: 0.9, levels: [0.5, 0.7, 0.9], budget: 2000, r0: 40, macroreps: 10}
