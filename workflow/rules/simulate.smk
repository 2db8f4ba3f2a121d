rule simulate:
    """A chunk of macro-replications. Its folder is named by a digest of the settings and the code."""
    output:
        path("results/raw/{chunk}.zip"),
    params:
        python=sys.executable,
        call=lambda w: call(
            "runs.simulate:simulate",
            output=path(f"results/raw/{w.chunk}.zip"),
            task=layout.task(f"{w.chunk}.zip"),
        ),
    log:
        path("results/logs/simulate/{chunk}.log"),
    benchmark:
        path("results/benchmarks/simulate/{chunk}.tsv")
    conda:
        ENVIRONMENT
    shell:
        RUN
