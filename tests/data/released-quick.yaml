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
    open_one_dimension: {readings: 2, macroreps: 2}
    one_dimension: {readings: 2, macroreps: 2}
    open_five_dimensions: &few {readings: 2, macroreps: 1, base: {r0: 100, max_points: 30}, factors: {r_0: null}}
    five_dimensions: *few
    focus_one_dimension: null
    focus_open: null
    focus_all: null
