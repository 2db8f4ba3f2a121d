# The paper's experiments. To alter them, leave this file alone and put your changes in another:
#   ./reproduce --configfile mine.yaml
# docs/configuration.md describes every key; docs/deviations.md gives the reason for each choice.

outdir: null  # the checkout for these settings, runs/<name of your file> for any others
seed: 20261220  # reported runs; settings were chosen on other seeds
run: [experiment1, experiment2, ackley, rastrigin, levy]
illustration_levels: [0.5, 0.75, 0.9]  # Figure 1

defaults:  # for every experiment
  methods: [qml, q]
  confirmation: 0  # as in the paper, the search spends the whole budget
  sections: 5  # n_b
  cross_validate: false  # true: double r_0 until the first model passes Section 4.1's test
  budget_rule: flat  # B_k: printed, best, flat or fixed
  floor_scale: 0.1  # r_k = max(r_0, floor_scale * k^floor_power)
  floor_power: 2.1
  allocation: standard  # OCBA: standard, printed or cumulative
  tolerance_rule: adaptive  # C_0: adaptive, effort or fixed
  effort: 0.1  # the effort rule forces the target level after this share of the budget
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
  experiment1:
    problem: experiment1
    quantile: 0.95
    levels: [0.6, 0.95]
    budget: 1000
    r0: 50
    budget_rule: printed
    level_points: all
    initial_points: 6
    methods: [qml]
    macroreps: 100  # Table 3 is the first; all serve the claims made in prose

  experiment2:
    problem: experiment2
    spread: variance  # v(x), as the text calls it
    quantile: 0.95
    levels: [0.6, 0.95]
    budget: 1000
    r0: 20
    budget_rule: printed
    level_points: all
    initial_points: 6
    macroreps: 100
    selection_radius: 0.035
    prediction_points: 1000
    theta_bounds: [0.05, 20]  # with the next line, the closest reading that the text allows
    sigma2_bounds: [0.001, 1]
    variants:
      printed: {theta_bounds: [0.0005, 200], sigma2_bounds: [0.000001, 10000], allocation: printed}
      sd: {spread: sd, theta_bounds: [0.005, 20], sigma2_bounds: [0.001, 10]}  # v(x) as the stated optimum implies
      long theta: {sigma2_bounds: [0.001, 10]}

  ackley: &section62
    problem: ackley
    dimension: 5
    bounds: [[-10, 10]]
    noise: lognormal  # its sigma is noise_base + noise_growth * (squared distance from the quiet corner)
    noise_base: 1.6
    noise_growth: 0.01
    quantile: 0.99
    levels: [0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.99]
    budget: 1000000
    macroreps: 40
    threshold: 0.99  # on G
    budget_rule: printed
    level_points: all
    # The closest reading that the text allows
    r0: 2000
    initial_points: 20
    grid: 1
    theta_bounds: [0.05, 20]
    sigma2_bounds: [0.000001, 10000]
    tolerance_rule: effort
    tolerance_scale: 0
    effort_counts_start: false
    max_points: 150
    variants:
      printed:  # nothing of ours
        {grid: null, theta_bounds: [0.0005, 200], allocation: printed, tolerance_rule: adaptive, tolerance_scale: 1}
      closest:  # of all; its first three settings go against the text
        {budget_rule: flat, level_points: accurate, allocation: cumulative, r0: 4000, sections: 10,
         theta_bounds: [0.005, 20], sigma2_bounds: [0.000001, 0.1], tolerance_rule: adaptive, tolerance_scale: 1}
  rastrigin: {<<: *section62, problem: rastrigin}
  levy: {<<: *section62, problem: levy}

sensitivity:  # ./reproduce sensitivity: the search for the readings closest to the paper
  seed: 1  # tuning runs
  sweeps:
    # Screening. Each reading draws one level of every factor, in a balanced design, and has runs of its own.
    open_one_dimension:
      experiments: [experiment2]
      readings: 48
      macroreps: 50
      first_run: 1000
      base: &printed_1d
        {spread: variance, budget_rule: printed, level_points: all, allocation: printed, grid: null, sections: 5,
         theta_bounds: [0.0005, 200], sigma2_bounds: [0.000001, 10000], initial_points: 6, tolerance_rule: adaptive,
         tolerance_scale: 1, effort_counts_start: false}
      factors: &open_1d
        EI over: {the box: {}, steps of 0.001: {grid: 0.001}}
        θ: &theta
          wide: {}
          0.005 to 20: {theta_bounds: [0.005, 20]}
          0.05 to 20: {theta_bounds: [0.05, 20]}
          0.005 to 0.2: {theta_bounds: [0.005, 0.2]}
        σ²: &sigma2
          wide: {}
          at most 10: {sigma2_bounds: [0.000001, 10]}
          at most 0.1: {sigma2_bounds: [0.000001, 0.1]}
          at least 10: {sigma2_bounds: [10, 10000]}
        initial points: {"6": {}, "4": {initial_points: 4}, "10": {initial_points: 10}}
        C_0: &tolerance
          adaptive: {}
          effort: {tolerance_rule: effort}
          effort, C_0 / 100: {tolerance_rule: effort, tolerance_scale: 0.01}
          effort alone: {tolerance_rule: effort, tolerance_scale: 0}
        sections: {"5": {}, "10": {sections: 10}}
        OCBA: {printed: {}, standard: {allocation: standard}}
    one_dimension:
      experiments: [experiment2]
      readings: 24
      macroreps: 30
      first_run: 10000
      base: *printed_1d
      factors:
        <<: *open_1d
        B_k: &budget {printed: {}, flat: {budget_rule: flat}, v at the best point: {budget_rule: best}}
        v(x): {variance: {}, standard deviation: {spread: sd}}
    open_five_dimensions:
      experiments: [ackley, rastrigin, levy]
      readings: 48
      macroreps: 4
      first_run: 1000
      base: &printed_5d
        {<<: *printed_1d, r0: 500, initial_points: 20, sections: 10, cross_validate: false, max_points: 150}
      factors: &open_5d
        EI over: {the box: {}, tenths: {grid: 0.1}, halves: {grid: 0.5}, whole numbers: {grid: 1}}
        θ: *theta
        σ²: *sigma2
        r_0: {"500": {}, "100": {r0: 100}, "2,000": {r0: 2000}, cross-validated: {r0: 100, cross_validate: true}}
        initial points: {"20": {}, "10": {initial_points: 10}, "50": {initial_points: 50}}
        C_0: *tolerance
        sections: {"10": {}, "5": {sections: 5}}
        OCBA: {printed: {}, standard: {allocation: standard}}
        r_k: {0.1 k^2.1: {}, k^2.1: {floor_scale: 1}}
    five_dimensions:
      experiments: [ackley, rastrigin, levy]
      readings: 72
      macroreps: 2
      first_run: 10000
      base: *printed_5d
      factors:
        <<: *open_5d
        B_k: *budget
        design: {common: {}, E_l: {level_points: accurate}}
        OCBA: {printed: {}, standard: {allocation: standard}, cumulative: {allocation: cumulative}}
        noise: {σ: {}, σ squared: {noise_power: 2}}
    # Focus. Changes around the best drawn readings, on shared seeds.
    focus_one_dimension:
      experiments: [experiment2]
      macroreps: 200
      first_run: 20000
      base: {<<: *printed_1d, theta_bounds: [0.05, 20], sigma2_bounds: [0.001, 10], allocation: standard}
      variants:
        printed: {theta_bounds: [0.0005, 200], sigma2_bounds: [0.000001, 10000], allocation: printed}
        free theta: {theta_bounds: [0.005, 20]}
        long theta: {}
        long theta, thousandths: {grid: 0.001}
        long theta, printed OCBA: {allocation: printed}
        long theta, 10 sections: {sections: 10}
        long theta, effort: {tolerance_rule: effort}
        long theta, effort alone: {tolerance_rule: effort, tolerance_scale: 0}
        long theta, σ² at most 1: {sigma2_bounds: [0.001, 1]}
        long theta, flat B_k: {budget_rule: flat}
        theta from 0.035: {theta_bounds: [0.035, 20]}
    focus_open:
      experiments: [ackley, rastrigin, levy]
      macroreps: 8
      first_run: 20000
      base: &best_open
        {<<: *printed_5d, grid: 1, r0: 2000, sections: 5, theta_bounds: [0.05, 20], tolerance_rule: effort,
         tolerance_scale: 0}
      variants:
        open: {}
        open, r_0 = 500: {r0: 500}
        open, r_0 = 1,000: {r0: 1000}
        open, r_0 = 4,000: {r0: 4000}
        open, 10 initial points: {initial_points: 10}
        open, 40 initial points: {initial_points: 40}
        open, θ 0.005 to 0.2: {theta_bounds: [0.005, 0.2]}
        open, θ 0.05 to 1: {theta_bounds: [0.05, 1]}
        open, σ² at most 10: {sigma2_bounds: [0.000001, 10]}
        open, σ² at least 10: {sigma2_bounds: [10, 10000]}
        open, effort 0.3: {effort: 0.3}
        open, standard OCBA: {allocation: standard}
    focus_all:
      experiments: [ackley, rastrigin, levy]
      macroreps: 5
      first_run: 20000
      base: &best_of_all
        {<<: *best_open, budget_rule: flat, level_points: accurate, allocation: cumulative, r0: 4000, sections: 10,
         theta_bounds: [0.005, 20], sigma2_bounds: [0.000001, 0.1]}
      variants:
        flat: {}
        flat, adaptive C_0: {tolerance_rule: adaptive, tolerance_scale: 1}
        flat, r_0 = 2,000: {r0: 2000}
        flat, σ² at most 1: {sigma2_bounds: [0.000001, 1]}
        flat, θ 0.005 to 0.2, σ² at most 10: {theta_bounds: [0.005, 0.2], sigma2_bounds: [0.000001, 10]}
        flat, effort 0.3: {effort: 0.3}
        flat, squared: {noise_power: 2}
        flat, squared, θ 0.005 to 0.2, σ² at most 10:
          {noise_power: 2, theta_bounds: [0.005, 0.2], sigma2_bounds: [0.000001, 10]}

theory:  # ./reproduce theory
  repeats: 100  # data sets for each size
  runs: 20  # optimisations for each budget
  sample_sizes: [100, 1000, 10000, 100000]
  design_sizes: [10, 20, 40, 80, 160]
  crossing_replications: [10, 20, 50, 200]
  budgets: [1000, 10000, 100000, 1000000]

coverage_runs: 100  # ./reproduce coverage
