# Each entry spells out all in which it differs from today's main reading, so that it means what it meant when released.
variants:
  experiment2:
    long theta:
      {theta_bounds: [0.05, 20], sigma2_bounds: [0.001, 10], sections: 5, candidate_set: null, fit: multistart,
       budget_rule: printed, tolerance_rule: adaptive, effort_counts_start: true, initial_design: latin}
  ackley: &section62
    closest:
      {budget_rule: flat, level_points: accurate, allocation: cumulative, r0: 4000, sections: 10, grid: 1,
       theta_bounds: [0.005, 20], sigma2_bounds: [0.000001, 0.1], tolerance_rule: adaptive, tolerance_scale: 1,
       max_points: 150, candidate_set: null, g_optimum: global, fit: multistart}
  rastrigin: *section62
  levy: *section62

sweeps:
  open_one_dimension:
    experiments: [experiment2]
    readings: 48
    macroreps: 50
    first_run: 1000
    base: &printed_1d
      {spread: variance, budget_rule: printed, level_points: all, allocation: printed, grid: null, sections: 5,
       theta_bounds: [0.0005, 200], sigma2_bounds: [0.000001, 10000], initial_points: 6, tolerance_rule: adaptive,
       tolerance_scale: 1, effort_counts_start: false, candidate_set: null, g_optimum: global, fit: multistart,
       initial_design: latin}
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

  sizes:
    experiments: [ackley, rastrigin, levy]
    macroreps: 12
    first_run: 1000
    sweep: {r0: [1000, 4000]}
