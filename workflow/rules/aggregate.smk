rule aggregate:
    """One experiment's tidy tables."""
    input:
        lambda w: layout.raw(w.part, w.experiment),
        code("study/aggregate.py", "study/metrics.py"),
    output:
        path("results/{part}/{experiment}/settings.json"),
        [path("results/{part}/{experiment}", f"{name}.csv") for name in ("runs", "history", "design", "allocations", "trace")],
    wildcard_constraints:
        part=r"experiments|sensitivity",
        experiment=r"[^/]+",
    params:
        python=sys.executable,
        call=lambda w: call(
            "runs.aggregate:aggregate",
            output=path(f"results/{w.part}/{w.experiment}/settings.json"),
            raw_folder=path("results/raw"),
            summary=layout.summary(w.part, w.experiment),
        ),
    log:
        path("results/logs/aggregate/{part}/{experiment}.log"),
    benchmark:
        path("results/benchmarks/aggregate/{part}/{experiment}.tsv")
    conda:
        ENVIRONMENT
    shell:
        RUN


rule settings:
    """The resolved settings, beside the outputs."""
    input:
        layout.tidy(layout.study.run),
    output:
        path("paper_tables/settings.json"),
    params:
        python=sys.executable,
        call=lambda w: call(
            "workflow:save_settings",
            output=path("paper_tables/settings.json"),
            study=layout.study.model_dump(exclude={"outdir"}),
        ),
    log:
        path("results/logs/settings.log"),
    benchmark:
        path("results/benchmarks/settings.tsv")
    conda:
        ENVIRONMENT
    shell:
        RUN
