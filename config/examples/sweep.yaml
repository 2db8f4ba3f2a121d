# Your own simulator and your own optimiser beside eTSSO-QML, at three budgets.
outdir: runs/sweep
experiments:
  newsvendor:
    simulator: examples/newsvendor.py:simulate
    bounds: [[0, 100], [1, 10]]
    quantile: 0.95
    methods: [qml, examples/compass.py:search]
    start_points: 10  # so that G begins from the same points at every budget
    sweep: {budget: [1000, 3000, 10000]}
