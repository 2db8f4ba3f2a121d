rule sensitivity:
    """Each open choice varied in turn, on tuning seeds."""
    input:
        lambda _: layout.tidy(layout.sweep.experiments, "sensitivity"),
        code("paper/studies/sensitivity.py", "paper/show/style.py"),
    output:
        multiext(path("figures/sensitivity"), ".pdf", ".png"),
        multiext(path("paper_tables/sensitivity"), ".csv", ".md", ".tex"),
        path("results/captions/sensitivity.txt"),
    params:
        python=sys.executable,
        call=lambda w: call(
            "studies.sensitivity:render", outdir=layout.outdir, names=list(layout.sweep.experiments),
        ),
    log:
        path("results/logs/sensitivity.log"),
    benchmark:
        path("results/benchmarks/sensitivity.tsv")
    conda:
        ENVIRONMENT
    shell:
        RUN


rule theory_check:
    """The measurements behind one theoretical result."""
    input:
        method_code(),
        code("paper/studies/theory.py"),
    output:
        path("results/theory/{check}.csv"),
    params:
        python=sys.executable,
        call=lambda w: call(
            "studies.theory:measure",
            output=path(f"results/theory/{w.check}.csv"),
            settings=layout.study.theory.model_dump(),
            seed=layout.study.seed,
        ),
    log:
        path("results/logs/theory/{check}.log"),
    benchmark:
        path("results/benchmarks/theory/{check}.tsv")
    conda:
        ENVIRONMENT
    shell:
        RUN


rule theory:
    """The paper's theorems and lemmas, numerically."""
    input:
        [path(f"results/theory/{check}.csv") for check in ("covariance", "estimation", "crossing", "limits")],
        code("paper/studies/theory_view.py", "paper/show/style.py"),
    output:
        multiext(path("figures/theory"), ".pdf", ".png"),
        multiext(path("paper_tables/theory"), ".csv", ".md", ".tex"),
        path("results/captions/theory.txt"),
    params:
        python=sys.executable,
        call=lambda w: call("studies.theory_view:render", outdir=layout.outdir),
    log:
        path("results/logs/theory.log"),
    benchmark:
        path("results/benchmarks/theory.tsv")
    conda:
        ENVIRONMENT
    shell:
        RUN


rule coverage:
    """How often result.interval holds the true quantile."""
    input:
        method_code(True),
        code("paper/studies/coverage.py"),
    output:
        multiext(path("paper_tables/coverage"), ".csv", ".md", ".tex"),
        path("results/captions/coverage.txt"),
    params:
        python=sys.executable,
        call=lambda w: call(
            "studies.coverage:render", outdir=layout.outdir, runs=layout.study.coverage_runs, seed=layout.study.seed,
        ),
    log:
        path("results/logs/coverage.log"),
    benchmark:
        path("results/benchmarks/coverage.tsv")
    conda:
        ENVIRONMENT
    shell:
        RUN
