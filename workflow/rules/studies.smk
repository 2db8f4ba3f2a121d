BENCHMARK_TABLES = ["regret", "summary", "results", "losses", "budgets", "honesty", "targets", "ablation"]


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


rule benchmark_job:
    """One method on one problem at one budget: tuning, then the reported runs. Raw runs that are still current are reused."""
    output:
        path("results/benchmark/{job}.csv"),
    params:
        outdir=outdir,
        stamp=lambda w: stamp("benchmark.running", values=benchmark_jobs()[w.job]),
    log:
        path("results/logs/benchmark/{job}.log"),
    shell:
        "etsso step benchmark {params.outdir:q} {wildcards.job:q} > {log:q} 2>&1"


rule benchmark_report:
    """The benchmark's tables and figure."""
    input:
        lambda _: benchmark_files(layout.outdir),
    output:
        expand(path("benchmark/{table}.{suffix}"), table=BENCHMARK_TABLES, suffix=["csv", "md"]),
        multiext(path("benchmark/regret"), ".pdf", ".png"),
        path("benchmark/runs.csv"),
        path("benchmark/tuning.csv"),
    params:
        outdir=outdir,
        stamp=lambda w: stamp("benchmark.report", values=benchmark_path().read_text(encoding="utf-8")),
    log:
        path("results/logs/benchmark_report.log"),
    shell:
        "etsso step benchmark {params.outdir:q} > {log:q} 2>&1"


rule benchmark:
    """eTSSO-QML+ against its peers. The runs are never committed, so asking for them forces a real rebuild."""
    input:
        lambda _: benchmark_files(layout.outdir),
        rules.benchmark_report.output,
