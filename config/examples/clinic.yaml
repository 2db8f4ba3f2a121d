# How does the best staffing of a clinic move with the arrival rate? Needs: pip install simpy
# To run it on Dask, add: --config executor=examples/cluster.py:dask
outdir: runs/clinic
experiments:
  clinic:
    simulator: examples/clinic.py:day
    each: true  # `day` runs one replication
    bounds: {nurses: [1, 6], doctors: [1, 8]}
    integrality: true
    quantile: 0.9
    budget: 1000
    timeout: 30  # seconds for one call
    methods: [qml+]
    macroreps: 3
    scored_answers: 5
    start_points: 3
    sweep: {parameters.arrival_rate: [0.1, 0.2, 0.4]}
