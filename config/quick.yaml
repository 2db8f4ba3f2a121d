# The whole chain at a small scale: ./reproduce --configfile config/quick.yaml
outdir: runs/quick
defaults: {macroreps: 2}
experiments:
  ackley: &small
    {budget: 10000, r0: 400, initial_points: 10, levels: [0.6, 0.9, 0.99], paper_methods_only: [r0, levels, initial_points]}
  rastrigin: *small
  levy: *small
noiseless: {runs: 2, iterations: 10}
theory: {repeats: 3, runs: 1, sample_sizes: [100, 1000], design_sizes: [8, 16], budgets: [1000, 2000]}
coverage_runs: 2
sensitivity:
  sweeps:
    table4: {macroreps: 2}
    table6: {macroreps: 2}
claim:
  experiments:
    section62:
      settings: {budget: 3000, r0: 100, initial_points: 8, levels: [0.6, 0.99]}
      factors: {r_0: null, initial points: null}
      <<: &few {pairs: {literal: 3, amended: 3, changed: 2}, part_sets: 2, cause_sets: 2}
      cause_budget: 2000
    experiment2: {<<: *few, cause_budget: 400}
  when:
    budgets: {small: {budget: 1800, r0: 100}, large: {budget: 2400, r0: 100}}
    tails: {σ = 0.8: null, σ = 2.4: null, σ = 1.6 everywhere: null}
    distances: [0, 0.5]
    sets: 2
