# The study of the paper's claim, which ./reproduce claim runs. docs/claim.md explains it.
# This design was committed before any run on the seed below. The tuning seed is 1.
claim:
  seed: 20261224

  # The outcome of a run is the true regret of its answer, measured from the global optimum, as a
  # geometric mean over equal steps of the budget. Two methods are compared by the geometric mean
  # of the ratios of their outcomes on shared seeds, with Student's 95% interval.
  steps: 100
  least_regret: 0.001  # a smaller regret counts as this, since a logarithm has no floor

  # The verdicts. The first method "helps" if the interval lies below 1, and "harms" if it lies
  # above. Otherwise there is "no effect" if the interval lies within this factor of 1, and the
  # matter is "unclear" if it does not.
  margin: 1.25
  # The planned subgroups are the three kinds of reading, the problems, and the levels of each
  # factor. A factor "moves the effect" if Wald's test in a regression on all factors rejects at
  # this level, after Holm's correction. That regression leaves out the changed method.
  significance: 0.05

  # Each pair of runs draws one level of every factor. A literal reading draws only among levels
  # that the text allows. An amended one may also draw a rule that the text contradicts. The
  # changed method draws as an amended reading does, and models logarithms in both methods.
  # paper/readings.py says which level is of which kind.
  experiments:
    section62:
      title: Section 6.2
      problems: [ackley, rastrigin, levy]  # in turn
      settings:  # the reading of `parts` and `causes`; the factors are laid over it
        <<: &reconstructed_on_the_box
          confirmation: 0
          sections: 10
          budget_rule: rounded
          tolerance_rule: paced
          effort_counts_start: false
          level_points: all
          fit: local
          theta_bounds: [0.0005, 200]
          sigma2_bounds: [0.000001, 10000]
        quantile: 0.99
        levels: [0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.99]
        budget: 1000000
        r0: 2000
        initial_points: 20
      pairs: {literal: 550, amended: 450, changed: 120}
      factors:
        <<: &shared_factors
          climb:
            adapted C_0: {tolerance_rule: adaptive}
            fixed C_0: {tolerance_rule: fixed}
            C_0, then the target after a tenth: {tolerance_rule: effort}
            lowest level for a tenth: {tolerance_rule: effort, tolerance_scale: 0}
            paced over a tenth: {tolerance_rule: paced}
          B_k:
            printed: {budget_rule: printed}
            by the best point's noise: {budget_rule: best}
            flat: {budget_rule: flat}
            rounded: {budget_rule: rounded}
          EI:
            on the box: {candidate_set: null}
            on 2,500 candidates: {candidate_set: 2500}
          OCBA:
            printed: {allocation: printed}
            standard: {allocation: standard}
            cumulative: {allocation: cumulative}
          hyperparameters:
            wide bounds: {}
            narrow bounds: {theta_bounds: [0.005, 20], sigma2_bounds: [0.001, 10]}
            θ at least 0.05: {theta_bounds: [0.05, 20]}
          fit:
            one descent: {fit: local}
            several starts: {fit: multistart}
          upper levels:
            on all points: {level_points: all}
            on accurate points: {level_points: accurate}
          h(k):
            never falls: {level_may_fall: false}
            may fall: {level_may_fall: true}
          penalty:
            λ = 100: {penalty: 100}
            λ = 1: {penalty: 1}
          scale:
            quantile: {log_scale: false}
            logarithm: {log_scale: true}
        r_0:
          "1,000": {r0: 1000}
          "2,000": {r0: 2000}
          "4,000": {r0: 4000}
          cross-validated from 500: {r0: 500, cross_validate: true}
        r_k:
          0.1 k^2.1: {floor_scale: 0.1}
          k^2.1: {floor_scale: 1}
        initial points:
          "20": {initial_points: 20}
          "50": {initial_points: 50}
        sections:
          "5": {sections: 5}
          "10": {sections: 10}
          "20": {sections: 20}
      part_sets: 54
      cause_sets: 60
      cause_budget: 200000  # twice what the paper spends below the target level

    experiment2:
      title: Experiment 2
      problems: [experiment2]
      settings:
        <<: *reconstructed_on_the_box
        budget_rule: printed
        initial_design: even
        quantile: 0.95
        levels: [0.6, 0.95]
        budget: 1000
        r0: 20
        initial_points: 6
      pairs: {literal: 600, amended: 600, changed: 200}
      factors:
        <<: *shared_factors
        initial design:
          Latin: {initial_design: latin}
          even: {initial_design: even}
        initial points:
          "6": {initial_points: 6}
          "10": {initial_points: 10}
        sections:
          "2": {sections: 2}
          "4": {sections: 4}
          "5": {sections: 5}
          "10": {sections: 10}
        refit:
          after half as many losses again: {refit_growth: 0.5}
          in every iteration: {refit_growth: 0}
        v(x):
          variance: {spread: variance}
          standard deviation: {spread: sd}
      part_sets: 300
      cause_sets: 300
      cause_budget: 1000

  # Which part does the work? Each set runs all these methods on one seed.
  parts:
    methods:
      eTSSO-Q: {methods: q}
      eTSSO-Q on logarithms: {methods: q, log_scale: true}
      lowest level throughout: {methods: qml, tolerance_rule: fixed, tolerance_scale: 0}
      levels in turn: {methods: qml, cokriging: false}
      eTSSO-QML: {methods: qml}
      eTSSO-QML on logarithms: {methods: qml, log_scale: true}
    contrasts:  # the first method against the second
      The whole idea: [eTSSO-QML, eTSSO-Q]
      The low level alone: [lowest level throughout, eTSSO-Q]
      The climb: [levels in turn, lowest level throughout]
      Co-kriging: [eTSSO-QML, levels in turn]
      A logarithm alone: [eTSSO-Q on logarithms, eTSSO-Q]
      A logarithm in place of the levels: [eTSSO-Q on logarithms, eTSSO-QML]
      The levels on top of a logarithm: [eTSSO-QML on logarithms, eTSSO-Q on logarithms]

  # Is it the low quantile's shape, or its noise? A search on one level is given the shape of the
  # low or the target quantile, with the noise of either or with none. Every search adds equally
  # many points. Its outcome is taken at the best point that it has visited, by the target quantile.
  causes:
    settings:
      methods: q
      budget_rule: fixed
      initial_design: latin  # from an even design, all searches without noise would be one run
    methods:
      low shape without noise: {shape: low, noise: none}
      target shape without noise: {shape: target, noise: none}
      low shape with low noise: {shape: low, noise: low}
      low shape with target noise: {shape: low, noise: target}
      target shape with low noise: {shape: target, noise: low}
      target shape with target noise: {shape: target, noise: target}
    contrasts:
      Low shape and low noise: [low shape with low noise, target shape with target noise]
      Low shape, on exact quantiles: [low shape without noise, target shape without noise]
      Low noise, on the target's shape: [target shape with low noise, target shape with target noise]
      Low noise, on the low shape: [low shape with low noise, low shape with target noise]

  # When does it help? problems/dials.py defines the family.
  when:
    settings:
      <<: *reconstructed_on_the_box
      quantile: 0.99
      levels: [0.6, 0.8, 0.9, 0.95, 0.99]
      initial_points: 12
      effort: 0.25  # a tenth of the smaller budget would be two iterations
    budgets:
      small: {budget: 20000, r0: 500}
      large: {budget: 100000, r0: 1000}
    tails:
      normal: {tail: 0}
      σ = 0.8: {tail: 0.8}
      σ = 1.6: {tail: 1.6}
      σ = 2.4: {tail: 2.4}
      σ = 1.6 everywhere: {tail: 1.6, growth: 0}
    distances: [0, 0.1, 0.25, 0.5]
    methods:  # each of the others is set against the first
      eTSSO-Q: {methods: q}
      eTSSO-QML: {methods: qml}
      eTSSO-Q on logarithms: {methods: q, log_scale: true}
    sets: 24  # for each budget, tail and distance
