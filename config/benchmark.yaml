# ./reproduce benchmark. docs/benchmark.md explains the protocol and gives the results.

seed: 20261222  # reported runs
tuning_seed: 1  # runs that choose each peer's batch size
threshold: 0.99  # on G
score_replications: 4000  # for each answer, where the true quantile is unknown
# In a geometric mean, a median normalised regret counts as at least this. The true quantiles can be
# off by about so much.
floor: 0.001

# `Entry` in src/etsso/benchmark/settings.py describes a problem's keys.
problems:
  # Applied
  resonance: &practical
    {family: applied, arguments: {name: resonance}, quantile: 0.95, budget: 5000, peer_budgets: [1000, 20000],
     runs: 12, peer_runs: 12, tuning_runs: 2}
  controller: {<<: *practical, arguments: {name: controller}, quantile: 0.975}
  truss: {<<: *practical, arguments: {name: truss}, quantile: 0.98}
  overhaul: {<<: *practical, arguments: {name: overhaul}}
  appointments: {<<: *practical, arguments: {name: appointments}, quantile: 0.9}
  pension: {<<: *practical, arguments: {name: pension}, quantile: 0.99}
  desks: {<<: *practical, arguments: {name: desks}}
  timetable: {<<: *practical, arguments: {name: timetable}, quantile: 0.9}
  dosing: {<<: *practical, arguments: {name: dosing}}
  depot: {<<: *practical, arguments: {name: depot}, quantile: 0.99}
  project: {<<: *practical, arguments: {name: project}, quantile: 0.9}
  bidding: {<<: *practical, arguments: {name: bidding}, quantile: 0.975}

  # Operations
  hotel: &operations {<<: *practical, suite: operations, arguments: {name: hotel}}
  hotline: {<<: *operations, arguments: {name: hotline}}
  warehouse: {<<: *operations, arguments: {name: warehouse}}
  crews: {<<: *operations, arguments: {name: crews}}
  bicycles: {<<: *operations, arguments: {name: bicycles}, quantile: 0.9}
  triage: {<<: *operations, arguments: {name: triage}}
  platelets: {<<: *operations, arguments: {name: platelets}, quantile: 0.9}
  turbines: {<<: *operations, arguments: {name: turbines}, quantile: 0.975}
  restarts: {<<: *operations, arguments: {name: restarts}}
  suppliers: {<<: *operations, arguments: {name: suppliers}, quantile: 0.975}

  # Kinks, atoms, cliffs and rare claims, where the further budgets show whether the regret vanishes
  stop-loss: &applied
    {family: applied, arguments: {name: stop-loss}, quantile: 0.95, budget: 10000, budgets: [100000, 1000000],
     runs: 12, budget_runs: 12, peer_runs: 12, tuning_runs: 2}
  dike: {<<: *applied, arguments: {name: dike}, quantile: 0.99, budget: 20000}
  breach: {<<: *applied, arguments: {name: breach}, quantile: 0.99, budget: 20000}
  rare-claims: {<<: *applied, arguments: {name: rare-claims}, quantile: 0.995, budget: 100000, budgets: [30000, 1000000]}
  newsvendor: {<<: *applied, arguments: {name: newsvendor}}
  ring: {<<: *applied, arguments: {name: ring}, quantile: 0.99, budget: 100000, budgets: [10000, 1000000]}
  layers: {<<: *applied, arguments: {name: layers}, quantile: 0.99, budget: 20000}
  deadline: {<<: *applied, arguments: {name: deadline}, budget: 20000}

  # CVaR
  breakdown-cvar: &cvar {<<: *applied, arguments: {name: breakdown}, risk: cvar, budget: 30000, budgets: []}
  experiment2-cvar: {<<: *cvar, family: paper, arguments: {name: experiment2}, budget: 5000}

  # The paper's
  experiment1: &small
    {family: paper, arguments: {name: experiment1}, quantile: 0.95, budget: 1000, runs: 12, peer_runs: 12, tuning_runs: 2}
  experiment2: {<<: *small, arguments: {name: experiment2}}
  experiment2-sd: {<<: *small, arguments: {name: experiment2, spread: sd}}
  ackley: &section62 {<<: *small, arguments: {name: ackley}, quantile: 0.99, budget: 1000000, independent_runs: 12}
  rastrigin: {<<: *section62, arguments: {name: rastrigin}}
  levy: {<<: *section62, arguments: {name: levy}}

  # Synthetic
  ackley1-mixture: &synthetic {<<: *small, family: synthetic, arguments: {landscape: ackley, noise: mixture, dimension: 1}}
  sphere2-lognormal: {<<: *synthetic, arguments: {landscape: sphere, noise: lognormal, dimension: 2}}
  levy2-pareto: {<<: *synthetic, arguments: {landscape: levy, noise: pareto, dimension: 2}, quantile: 0.9, budget: 3000}
  ellipsoid5-pareto: {<<: *synthetic, arguments: {landscape: ellipsoid, noise: pareto, dimension: 5}, budget: 10000}
  rosenbrock4-lognormal: {<<: *synthetic, arguments: {landscape: rosenbrock, noise: lognormal, dimension: 4}, budget: 30000}
  rastrigin3-student: &large
    {<<: *synthetic, arguments: {landscape: rastrigin, noise: student, dimension: 3}, quantile: 0.99, budget: 100000}
  misleading2-normal: {<<: *large, family: misleading, arguments: {landscape: sphere, noise: normal, dimension: 2}}
  ackley10-pareto: {<<: *large, arguments: {landscape: ackley, noise: pareto, dimension: 10}, budget: 1000000}

  # Built on SimPy and SimOpt, with unknown minima
  tandem: {<<: *small, family: applied, arguments: {name: tandem}, quantile: 0.9, score_replications: 1000}
  CNTNEWS-1:
    {<<: *small, family: simopt, arguments: {name: CNTNEWS-1, bounds: [[0, 1]]}, quantile: 0.9, budget: 5000,
     score_replications: 5000}
  SAN-1: {<<: *small, family: simopt, arguments: {name: SAN-1}, budget: 5000, score_replications: 1000}
  SSCONT-1: {<<: *small, family: simopt, arguments: {name: SSCONT-1}, score_replications: 1000}
  PARAMESTI-1:  # beyond 5 in its first coordinate, SimOpt's own code overflows now and then
    {<<: *small, family: simopt, arguments: {name: PARAMESTI-1, bounds: [[0.1, 5], [0.1, 10]]}, quantile: 0.9,
     budget: 5000, score_replications: 5000}

# The held-out problems. Each runs only if `requested` names it. Name none while a method is being
# designed or tuned.
on_request:
  kanban: &planning {<<: *practical, suite: planning, held_out: true, runs: 20, arguments: {name: kanban}, quantile: 0.9}
  autoscaling: {<<: *planning, arguments: {name: autoscaling}, quantile: 0.99}
  ambulances: {<<: *planning, arguments: {name: ambulances}, quantile: 0.95}
  flats: {<<: *planning, arguments: {name: flats}, quantile: 0.95}
  provisions: {<<: *planning, arguments: {name: provisions}, quantile: 0.975}
  controls: {<<: *planning, arguments: {name: controls}, quantile: 0.99}
  burn-in: {<<: *planning, arguments: {name: burn-in}, quantile: 0.975}
  ration: {<<: *planning, arguments: {name: ration}, quantile: 0.95}
  reactor: {<<: *planning, arguments: {name: reactor}, quantile: 0.9}
  coating: {<<: *planning, arguments: {name: coating}, quantile: 0.95}
requested: [kanban, autoscaling, ambulances, flats, provisions, controls, burn-in, ration, reactor, coating]

# On each problem and at each budget, a peer tries the batch sizes budget / number, and keeps the
# best. For qml and q the batch size is r0, and null is their own default. random, cma and tpe, which
# have no fixed sample, can be added here.
peers:
  fixed nm: [15, 30, 100, 300]
  fixed cma: [30, 60, 200, 1000]
  fixed cobyqa: [15, 30, 100, 300]
  qml: [null, 60]
  q: [null, 60]
  bads: [50, 100]
main_budget_only: [q, bads]  # these skip a problem's peer_budgets
# These raise a problem's tuning_runs.
least_tuning_runs: {fixed nm: 3, fixed cma: 3, fixed cobyqa: 3}

ablation:
  groups:
    smooth: {problems: [controller, appointments, pension], budget: 1000, runs: 12}
    events: {problems: [overhaul, warehouse, bicycles], budget: 5000, runs: 12}
    misleading: {problems: [hotel, crews], budget: 20000, runs: 12}
    many basins: {problems: [resonance], budget: 20000, runs: 24}
    cliffs and kinks: {problems: [dike, ring], budget: 10000, runs: 12}
  variants:  # keywords of etsso.minimize
    no global search: {plus: {explore: 0}}
    no restarts: {plus: {restarts: []}}
    no replay: {plus: {replay: false}}
    no shared streams: {common_random_numbers: false}
    no probes: {plus: {probe: 0}}
    no odds: {plus: {gap: scale}}
    no odds or scale: {plus: {gap: none}}
    no head start: {plus: {head_start: 0}}
    no veto: {plus: {head_start: 1000}}
