# Our default settings for the experiments of Section 6. The paper states only some of them, and
# docs/deviations.md says which are our choices. docs/configuration.md describes every key.
# To alter them, leave this file alone and put your changes in another:
#   ./reproduce --configfile mine.yaml

outdir: null  # the checkout for these settings, runs/<name of your file> for any others
seed: 20261220  # reported runs; settings were chosen on other seeds
run: [experiment1, experiment2, ackley, rastrigin, levy]
illustration_levels: [0.5, 0.75, 0.9]  # Figure 1

# For every experiment, your own included. They are mostly the library's defaults, and no reading of
# the paper: the five experiments below override several of them.
defaults:
  methods: [qml, q]
  confirmation: 0  # as in the paper, the search spends the whole budget
  sections: 5  # n_b
  cross_validate: false  # true: double r_0 until the first model passes Section 4.1's test
  budget_rule: flat  # B_k: printed, rounded, best, flat or fixed
  floor_scale: 0.1  # r_k = max(r_0, floor_scale * k^floor_power)
  floor_power: 2.1
  allocation: standard  # OCBA: standard, printed or cumulative
  tolerance_rule: adaptive  # h(k): by C_0 (adaptive, effort or fixed), or paced
  effort: 0.1  # the effort and paced rules reach the target level after this share of the budget
  level_may_fall: false  # whether h(k) may decrease
  level_points: accurate  # fit upper level l on E_l (accurate) or on every point (all)
  recommend: estimate  # the paper's rule: the smallest estimate of the target quantile
  log_scale: false  # true models the logarithm of the quantiles, which the paper does not
  penalty: 100  # lambda of Section 3.2; 0 switches the penalty off
  theta_bounds: [0.005, 20]  # on the unit cube
  sigma2_bounds: [0.001, 10]  # relative to the squared spread of a level
  rho_bounds: [0, 10]
  refit_growth: 0.5  # estimate the parameters anew once the replications have grown by this share
  fit_iterations: 15
  candidates: 256  # random points from which the search for the largest EI starts
  max_points: 300

experiments:
  # The main reading of each is our reconstruction, which departs from the text in several ways.
  # The variant `printed` follows the text wherever it gives a rule.
  experiment1:
    <<: &reconstructed
      candidate_set: 2500  # EI is maximised over one Latin hypercube of this size
      budget_rule: rounded
      tolerance_rule: paced
      effort_counts_start: false
      fit: local
      # Both readings share these. The sections and bounds are ours. The text sets no bounds.
      level_points: all
      sections: 10
      theta_bounds: [0.0005, 200]
      sigma2_bounds: [0.000001, 10000]
      paper_methods_only: [r0, levels, initial_points]  # other methods choose their own, unless you set these
      variants:
        printed: &printed
          {candidate_set: null, budget_rule: printed, tolerance_rule: adaptive, allocation: printed, fit: multistart}
    problem: experiment1
    quantile: 0.95
    levels: [0.6, 0.95]
    budget: 1000
    r0: 50
    initial_points: 6
    methods: [qml]
    macroreps: 100  # ours; the first run is Table 3, and all serve the claims made in prose

  experiment2:
    <<: *reconstructed
    problem: experiment2
    spread: variance  # v(x), as the text calls it
    quantile: 0.95
    levels: [0.6, 0.95]
    budget: 1000
    r0: 20
    budget_rule: printed  # Table 5's few iterations need a B_k that compounds
    initial_points: 6  # ours, as in Experiment 1
    initial_design: even  # Table 5's first points are the midpoints of 0, 0.2, ..., 1
    macroreps: 1000  # the paper has 100
    prediction_points: 1000
    variants:
      printed: {<<: *printed, initial_design: latin}
      sd: {spread: sd, macroreps: 100}  # v(x) as the stated optimum implies

  ackley: &section62
    <<: *reconstructed
    problem: ackley
    dimension: 5
    bounds: [[-10, 10]]
    noise: lognormal  # its sigma is noise_base + noise_growth * (squared distance from its centre)
    noise_base: 1.6
    noise_growth: 0.01
    quantile: 0.99
    levels: [0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.99]
    budget: 1000000
    r0: 2000  # ours
    initial_points: 20  # ours
    macroreps: 40
    threshold: 0.99  # on G
    g_optimum: candidates  # x* in G is the best candidate; the text has the global optimum
    variants:
      printed: {<<: *printed, g_optimum: global}
  rastrigin: {<<: *section62, problem: rastrigin}
  levy: {<<: *section62, problem: levy}

sensitivity:  # ./reproduce sensitivity: the reconstruction with one choice changed at a time
  seed: 1  # tuning runs
  sweeps:
    table4:
      experiments: [experiment2]
      macroreps: 500
      first_run: 1000  # the reconstruction was chosen on runs with lower numbers
      variants:
        <<: &undone
          reconstructed: {}
          EI on the whole box: {candidate_set: null}
          levels by C_0: {tolerance_rule: adaptive}
          printed OCBA: {allocation: printed}
          fit from several starts: {fit: multistart}
        Latin initial design: {initial_design: latin}
        rounded B_k: {budget_rule: rounded}
        θ at least 0.05: {theta_bounds: [0.05, 20]}
        two sections: {sections: 2}
        Latin with two sections: {initial_design: latin, sections: 2}
    table6:
      experiments: [ackley, rastrigin, levy]
      macroreps: 12
      first_run: 1000
      variants:
        <<: *undone
        printed B_k: {budget_rule: printed}
        G from the global optimum: {g_optimum: global}

noiseless:  # ./reproduce noiseless
  runs: 12  # for each problem, on the quantile and on its logarithm
  initial_points: 20
  iterations: 480  # what the budget buys at r_0 = 2000

theory:  # ./reproduce theory
  repeats: 100  # data sets for each size
  runs: 20  # optimisations for each budget
  sample_sizes: [100, 1000, 10000, 100000]
  design_sizes: [10, 20, 40, 80, 160]
  crossing_replications: [10, 20, 50, 200]
  budgets: [1000, 10000, 100000, 1000000]

coverage_runs: 100  # ./reproduce coverage
