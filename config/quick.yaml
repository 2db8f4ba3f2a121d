# The whole chain at a small scale: ./reproduce --configfile config/quick.yaml
outdir: runs/quick
defaults: {macroreps: 2}
experiments:
  experiment2: {variants: {long theta: null}}
  ackley: &small {budget: 10000, r0: 400, initial_points: 10, levels: [0.6, 0.9, 0.99], variants: {}}
  rastrigin: *small
  levy: *small
theory: {repeats: 3, runs: 1, sample_sizes: [100, 1000], design_sizes: [8, 16], budgets: [1000, 2000]}
coverage_runs: 2
sensitivity:
  sweeps:
    one_dimension: {macroreps: 2}
    five_dimensions:
      macroreps: 1
      variants:  # without those whose start this budget cannot pay for
        r_0 doubled: null
        r_0 halved: null
        initial design doubled: null
        design doubled, wide theta, by model: null
        design doubled, wide theta, r_0 halved: null
