rule sensitivity:
    """The reconstruction with each departure undone, and its rivals, on tuning seeds."""
    input:
        lambda _: layout.tidy(layout.sweep.experiments, "sensitivity"),
        lambda _: layout.products("comparison") if layout.study.sensitivity.draws_readings else [],
        path("results/altered.txt"),
    output:
        multiext(path("figures/sensitivity"), ".pdf", ".png"),
        multiext(path("paper_tables/sensitivity"), ".csv", ".md", ".tex"),
        path("results/captions/sensitivity.txt"),
    params:
        outdir=outdir,
        stamp=lambda w: stamp("paper.studies.sensitivity", "paper/published.yaml"),
    log:
        path("results/logs/sensitivity.log"),
    shell:
        "etsso step sensitivity {params.outdir:q} > {log:q} 2>&1"


rule noiseless_runs:
    """EI on one problem's exact quantile, or on its logarithm."""
    output:
        path("results/noiseless/{job}.csv"),
    params:
        outdir=outdir,
        stamp=lambda w: stamp("paper.studies.noiseless", values=[layout.study.noiseless.model_dump(), layout.study.seed]),
    log:
        path("results/logs/noiseless/{job}.log"),
    shell:
        "etsso step noiseless {params.outdir:q} {wildcards.job} > {log:q} 2>&1"


rule noiseless:
    """What the search reaches on the whole box when it is given every advantage."""
    input:
        [path(f"results/noiseless/{name}-{scale}.csv") for name in ("ackley", "rastrigin", "levy") for scale in ("plain", "log")],
    output:
        multiext(path("figures/noiseless"), ".pdf", ".png"),
        multiext(path("paper_tables/noiseless"), ".csv", ".md", ".tex"),
        path("results/captions/noiseless.txt"),
    params:
        outdir=outdir,
        stamp=lambda w: stamp("paper.studies.noiseless_view"),
    log:
        path("results/logs/noiseless.log"),
    shell:
        "etsso step noiseless {params.outdir:q} > {log:q} 2>&1"


rule theory_check:
    """The measurements behind one theoretical result."""
    output:
        path("results/theory/{check}.csv"),
    params:
        outdir=outdir,
        stamp=lambda w: stamp("paper.studies.theory", values=[layout.study.theory.model_dump(), layout.study.seed]),
    log:
        path("results/logs/theory/{check}.log"),
    shell:
        "etsso step theory {params.outdir:q} {wildcards.check} > {log:q} 2>&1"


rule theory:
    """The paper's theorems and lemmas, numerically."""
    input:
        [path(f"results/theory/{check}.csv") for check in ("covariance", "estimation", "crossing", "limits")],
    output:
        multiext(path("figures/theory"), ".pdf", ".png"),
        multiext(path("paper_tables/theory"), ".csv", ".md", ".tex"),
        path("results/captions/theory.txt"),
    params:
        outdir=outdir,
        stamp=lambda w: stamp("paper.studies.theory_view"),
    log:
        path("results/logs/theory.log"),
    shell:
        "etsso step theory {params.outdir:q} > {log:q} 2>&1"


rule coverage:
    """How often result.interval and result.improvement hold the truth."""
    output:
        multiext(path("paper_tables/coverage"), ".csv", ".md", ".tex"),
        multiext(path("paper_tables/coverage_fresh"), ".csv", ".md", ".tex"),
        path("results/captions/coverage.txt"),
        path("results/captions/coverage_fresh.txt"),
    params:
        outdir=outdir,
        stamp=lambda w: stamp("paper.studies.coverage", values=[layout.study.coverage_runs, layout.study.seed]),
    log:
        path("results/logs/coverage.log"),
    shell:
        "etsso step coverage {params.outdir:q} > {log:q} 2>&1"
