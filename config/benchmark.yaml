# ./reproduce benchmark. docs/benchmark.md explains the protocol and gives the results.

seed: 20261221  # reported runs
tuning_seed: 1  # runs that choose each peer's batch size
threshold: 0.99  # on G
score_replications: 4000  # for each answer, where the true quantile has no closed form

problems:
  # The paper's
  ackley: &section62
    {family: paper, arguments: {name: ackley}, quantile: 0.99, budget: 1000000, runs: 40, peer_runs: 10, tuning_runs: 2}
  rastrigin: {<<: *section62, arguments: {name: rastrigin}}
  levy: {<<: *section62, arguments: {name: levy}}
  experiment1: &section61
    {family: paper, arguments: {name: experiment1}, quantile: 0.95, budget: 1000, runs: 100, peer_runs: 60, tuning_runs: 10}
  experiment2: {<<: *section61, arguments: {name: experiment2}}
  experiment2-sd: {<<: *section61, arguments: {name: experiment2, spread: sd}}

  # Some of those on which eTSSO-QML+'s defaults were chosen
  sphere2-lognormal: &suite
    family: synthetic
    runs: 20
    peer_runs: 10
    tuning_runs: 3
    arguments: {landscape: sphere, noise: lognormal, dimension: 2}
    quantile: 0.95
    budget: 1000
  ellipsoid5-pareto:
    <<: *suite
    arguments: {landscape: ellipsoid, noise: pareto, dimension: 5}
    quantile: 0.95
    budget: 10000
  rastrigin3-student:
    <<: *suite
    arguments: {landscape: rastrigin, noise: student, dimension: 3}
    quantile: 0.99
    budget: 100000
  misleading2-normal:
    <<: *suite
    family: misleading
    arguments: {landscape: sphere, noise: normal, dimension: 2}
    quantile: 0.99
    budget: 100000

  # Held out
  ackley1-mixture: &held_out
    <<: *suite
    held_out: true
    arguments: {landscape: ackley, noise: mixture, dimension: 1}
    quantile: 0.95
    budget: 1000
  levy2-pareto:
    <<: *held_out
    arguments: {landscape: levy, noise: pareto, dimension: 2}
    quantile: 0.9
    budget: 3000
  wells2-student:
    <<: *held_out
    arguments: {landscape: wells, noise: student, dimension: 2}
    quantile: 0.95
    budget: 10000
  rosenbrock4-lognormal:
    <<: *held_out
    arguments: {landscape: rosenbrock, noise: lognormal, dimension: 4}
    quantile: 0.95
    budget: 30000
  cone8-normal:
    <<: *held_out
    arguments: {landscape: cone, noise: normal, dimension: 8}
    quantile: 0.9
    budget: 30000
  griewank6-mixture:
    <<: *held_out
    arguments: {landscape: griewank, noise: mixture, dimension: 6}
    quantile: 0.99
    budget: 100000
  misleading4-normal:
    <<: *held_out
    family: misleading
    arguments: {landscape: ellipsoid, noise: normal, dimension: 4}
    quantile: 0.95
    budget: 100000
  ackley10-pareto:
    <<: *held_out
    arguments: {landscape: ackley, noise: pareto, dimension: 10}
    quantile: 0.99
    budget: 1000000
    runs: 10
    peer_runs: 6
    tuning_runs: 2
  SSCONT-1: &simopt
    <<: *held_out
    family: simopt
    arguments: {name: SSCONT-1}
    budget: 2000
    runs: 10
    peer_runs: 6
    tuning_runs: 2
  SAN-1: {<<: *simopt, arguments: {name: SAN-1}, budget: 10000}

# On each problem a peer tries the batch sizes budget / number, and keeps the best. For qml and q the batch
# size is r0, and null is their own default. Model-based peers slow down with many evaluations.
peers:
  qml: [null, 20, 60, 250]
  q: [null, 20, 60, 250]
  random: [30, 100, 300, 1000]
  cma: [100, 300, 1000, 3000, 10000]
  tpe: [40, 120, 360]
  bads: [50, 120, 250]

ablation:
  runs: {ackley: 6, experiment2: 30, wells2-student: 20, rastrigin3-student: 10, misleading2-normal: 8}
  variants:
    no lower levels: {target_only: true, plus: {gap: none}}
    base at 0.6: {levels: [0.6]}
    no gap: {plus: {gap: none}}
    no tail surface: {plus: {gap: scale}}
    no evolution: {plus: {explore: 0}}
    no restarts: {plus: {restarts: []}}
    no hops or probes: {plus: {restarts: [niche, local, global, local]}}
    no race: {plus: {race: 0}}
    no polish: {plus: {polish_rounds: 0}}
