# Your own simulator. With no true quantile given, answers are scored on fresh replications.
outdir: runs/own
run: [newsvendor]
experiments:
  newsvendor:
    simulator: examples/newsvendor.py:simulate
    bounds: [[0, 100], [1, 10]]
    quantile: 0.95
    budget: 10000
    macroreps: 5
    methods: [qml, q, qml+]
    confirmation: null  # the library's share, in place of the paper's none
    score_replications: 20000
