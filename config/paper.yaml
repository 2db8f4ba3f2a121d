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
    variants:
      sd: {spread: sd}  # v(x) as the paper's stated optimum implies
      long theta: {theta_bounds: [0.05, 20]}  # nearest to Table 4 on tuning seeds, but it underfits the target level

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
    r0: 4000
    initial_points: 20
    sections: 10
    allocation: cumulative
    sigma2_bounds: [0.000001, 0.1]  # the far corners of the box would otherwise set the variance
    macroreps: 40
    threshold: 0.99  # on G
    variants:
      printed: {budget_rule: printed, level_points: all, allocation: standard}
  rastrigin: {<<: *section62, problem: rastrigin}
  levy: {<<: *section62, problem: levy}

sensitivity:  # ./reproduce sensitivity
  seed: 1  # tuning runs
  sweeps:
    one_dimension:
      experiments: [experiment2]
      macroreps: 100
      variants:
        <<: &shared
          printed B_k: {budget_rule: printed}
          B_k with v at the best point: {budget_rule: best, max_points: 150}
          flat B_k: {budget_rule: flat}
          fixed B_k: {budget_rule: fixed}
          2 sections: {sections: 2}
          5 sections: {sections: 5}
          10 sections: {sections: 10}
          20 sections: {sections: 20}
          no r_k floor: {floor_scale: 0}
          tenfold r_k: {floor_scale: 1}
          printed OCBA: {allocation: printed}
          C_0 by effort: {tolerance_rule: effort}
          fixed C_0: {tolerance_rule: fixed}
          h(k) may fall: {level_may_fall: true}
          no penalty: {penalty: 0}
          wide theta bounds: {theta_bounds: [0.0005, 200]}
          long theta only: {theta_bounds: [0.05, 20]}
          wide variance bounds: {sigma2_bounds: [0.000001, 10000]}
          narrow variance bounds: {sigma2_bounds: [0.000001, 0.01]}
          r_0 by cross-validation: {cross_validate: true}
          recommend by model: {recommend: model}
          three levels: {levels: [0.6, 0.8]}
        r_0 doubled: {r0: 40}
        initial design doubled: {initial_points: 12}
        cumulative OCBA: {allocation: cumulative}
        accurate points only: {level_points: accurate}
        refit every iteration: {refit_growth: 0}
        v(x) as sd: {spread: sd}
        v(x) as sd, flat B_k: {spread: sd, budget_rule: flat}
        v(x) as sd, fixed C_0, recommend by level: {spread: sd, tolerance_rule: fixed, recommend: guiding}
    five_dimensions:
      experiments: [ackley, rastrigin, levy]
      macroreps: 8
      variants:
        <<: *shared
        r_0 doubled: {r0: 8000}
        r_0 halved: {r0: 2000, max_points: 200}
        initial design doubled: {initial_points: 40}
        initial design of 6: {initial_points: 6}
        standard OCBA: {allocation: standard}
        all points, three levels: {level_points: all, levels: [0.6, 0.8]}
        printed reading: {budget_rule: printed, level_points: all, allocation: standard}
        printed reading, r_0 = 100: {budget_rule: printed, level_points: all, allocation: standard, r0: 100}
        three levels, effort, by model: {levels: [0.6, 0.8], tolerance_rule: effort, recommend: model}
        design doubled, wide theta, by model: {initial_points: 40, theta_bounds: [0.0005, 200], recommend: model}
        design doubled, wide theta, r_0 halved:
          {initial_points: 40, theta_bounds: [0.0005, 200], r0: 2000, max_points: 200}
        log scale (not in the paper): {log_scale: true, sigma2_bounds: [0.000001, 10000]}

theory:  # ./reproduce theory
  repeats: 100  # data sets for each size
  runs: 20  # optimisations for each budget
  sample_sizes: [100, 1000, 10000, 100000]
  design_sizes: [10, 20, 40, 80, 160]
  crossing_replications: [10, 20, 50, 200]
  budgets: [1000, 10000, 100000, 1000000]

coverage_runs: 100  # ./reproduce coverage
