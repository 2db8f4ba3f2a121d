# Another noise distribution: Student's t with three degrees of freedom.
outdir: runs/noise
run: [levy]
experiments:
  levy: {noise: student, budget: 1e5, r0: 1000, macroreps: 5, variants: {}}
