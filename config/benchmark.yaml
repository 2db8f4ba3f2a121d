# ./reproduce benchmark. docs/benchmark.md explains the protocol and gives the results.

seed: 20261222  # reported runs
tuning_seed: 1  # runs that choose each peer's batch size
threshold: 0.99  # on G
score_replications: 4000  # for each answer, where the true quantile has no closed form

problems:
  # The paper's
  ackley: &section62
    {family: paper, arguments: {name: ackley}, quantile: 0.99, budget: 1000000, budgets: [10000, 100000],
     runs: 5, independent_runs: 8, budget_runs: 4, peer_runs: 5, tuning_runs: 1}
  rastrigin: {<<: *section62, arguments: {name: rastrigin}}
  levy: {<<: *section62, arguments: {name: levy}}
  experiment1: &section61
    {family: paper, arguments: {name: experiment1}, quantile: 0.95, budget: 1000, budgets: [10000, 100000],
     runs: 20, peer_runs: 6, tuning_runs: 1}
  experiment2: {<<: *section61, arguments: {name: experiment2}}
  experiment2-sd: {<<: *section61, arguments: {name: experiment2, spread: sd}}

  # Others on which eTSSO-QML+'s design and defaults were chosen
  stop-loss: &applied
    {family: applied, arguments: {name: stop-loss}, smooth: false, quantile: 0.95, budget: 10000,
     budgets: [100000, 1000000], runs: 20, budget_runs: 20, peer_runs: 5, tuning_runs: 1}
  dike: {<<: *applied, arguments: {name: dike}, quantile: 0.99, budget: 20000}
  breach: {<<: *applied, arguments: {name: breach}, quantile: 0.99, budget: 20000}
  rare-claims: {<<: *applied, arguments: {name: rare-claims}, quantile: 0.995, budget: 100000, budgets: [30000, 1000000]}
  newsvendor: {<<: *applied, arguments: {name: newsvendor}}
  ring: &wider
    {<<: *applied, arguments: {name: ring}, quantile: 0.99, budget: 100000, budgets: [10000, 1000000],
     runs: 8, budget_runs: 4, peer_runs: 5}
  sphere2-lognormal: &suite
    {family: synthetic, arguments: {landscape: sphere, noise: lognormal, dimension: 2}, quantile: 0.95, budget: 1000,
     budgets: [10000, 100000], runs: 8, budget_runs: 4, peer_runs: 5, tuning_runs: 1}
  ellipsoid5-pareto:
    {<<: *suite, arguments: {landscape: ellipsoid, noise: pareto, dimension: 5}, budget: 10000, budgets: [1000, 100000]}
  rastrigin3-student: &large
    {<<: *suite, arguments: {landscape: rastrigin, noise: student, dimension: 3}, quantile: 0.99, budget: 100000,
     budgets: [10000, 1000000]}
  misleading2-normal: {<<: *large, family: misleading, arguments: {landscape: sphere, noise: normal, dimension: 2}}

  # Held out
  layers: &held_out {<<: *wider, held_out: true, arguments: {name: layers}, budget: 20000, budgets: [100000, 1000000]}
  deadline: {<<: *held_out, arguments: {name: deadline}, quantile: 0.95}
  hedge: {<<: *held_out, arguments: {name: hedge}, quantile: 0.95, smooth: true}
  portfolio: {<<: *held_out, arguments: {name: portfolio}, quantile: 0.99, budget: 100000, budgets: [10000, 1000000]}
  ackley1-mixture: &synthetic
    {<<: *suite, held_out: true, arguments: {landscape: ackley, noise: mixture, dimension: 1}}
  levy2-pareto: {<<: *synthetic, arguments: {landscape: levy, noise: pareto, dimension: 2}, quantile: 0.9, budget: 3000}
  wells2-student: &medium
    {<<: *synthetic, arguments: {landscape: wells, noise: student, dimension: 2}, budget: 10000, budgets: [1000, 100000]}
  rosenbrock4-lognormal: &larger
    {<<: *medium, arguments: {landscape: rosenbrock, noise: lognormal, dimension: 4}, budget: 30000, budgets: [3000, 300000]}
  cone8-normal: {<<: *larger, arguments: {landscape: cone, noise: normal, dimension: 8}, quantile: 0.9}
  griewank6-mixture: {<<: *large, held_out: true, arguments: {landscape: griewank, noise: mixture, dimension: 6}}
  misleading4-normal:
    {<<: *large, held_out: true, family: misleading, arguments: {landscape: ellipsoid, noise: normal, dimension: 4},
     quantile: 0.95}
  ackley10-pareto:
    {<<: *section62, held_out: true, family: synthetic, arguments: {landscape: ackley, noise: pareto, dimension: 10},
     independent_runs: 0}
  tandem: &slow
    {family: applied, arguments: {name: tandem}, held_out: true, quantile: 0.9, budget: 1000, budgets: [400, 3000],
     score_replications: 1000, runs: 6, budget_runs: 3, peer_runs: 5, tuning_runs: 1}
  SSCONT-1: {<<: *slow, family: simopt, arguments: {name: SSCONT-1}, quantile: 0.95}
  SAN-1: {<<: *slow, family: simopt, arguments: {name: SAN-1}, quantile: 0.95, budget: 5000, budgets: [1500, 15000]}
  CNTNEWS-1: &quick
    {<<: *slow, family: simopt, arguments: {name: CNTNEWS-1, bounds: [[0, 1]]}, quantile: 0.9, smooth: false,
     budget: 5000, budgets: [1000, 50000], score_replications: 5000}
  PARAMESTI-1: {<<: *quick, arguments: {name: PARAMESTI-1}, smooth: true}

# On each problem a peer tries the batch sizes budget / number, and keeps the best. For qml and q the batch
# size is r0, and null is their own default. random, cma and tpe can be added here, without a fixed sample.
peers:
  qml: [null, 60]
  q: [null, 60]
  bads: [50, 100]
  fixed nm: [30, 100, 300]
  fixed cma: [60, 200, 1000]

ablation:
  runs: {dike: 10, rastrigin3-student: 6, misleading2-normal: 5}
  variants:
    independent streams: {common_random_numbers: false}
    no second phase: {plus: {decide: false}}
    no gap: {plus: {gap: none}}
    independent without hops: {common_random_numbers: false, plus: {restarts: [niche, local, global, local]}}
