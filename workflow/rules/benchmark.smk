from etsso.benchmark.settings import benchmark_files, benchmark_jobs, benchmark_path

BENCHMARK_TABLES = ["regret", "summary", "results", "losses", "budgets", "honesty", "targets", "ablation"]


rule benchmark_job:
    """One method on one problem at one budget: tuning, then the reported runs. Raw runs that are still current are reused."""
    output:
        path("results/benchmark/{job}.csv"),
    params:
        python=layout.python,
        outdir=layout.outdir,
        stamp=lambda w: layout.results_stamp(benchmark_jobs()[w.job]),
    log:
        path("results/logs/benchmark/{job}.log"),
    shell:
        "{params.python:q} -m etsso step benchmark {params.outdir:q} {wildcards.job:q} > {log:q} 2>&1"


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
        python=layout.python,
        outdir=layout.outdir,
        stamp=lambda w: layout.code_stamp(benchmark_path().read_text(encoding="utf-8")),
    log:
        path("results/logs/benchmark_report.log"),
    shell:
        "{params.python:q} -m etsso step benchmark {params.outdir:q} > {log:q} 2>&1"


rule benchmark:
    """eTSSO-QML+ against its peers. The runs are never committed, so asking for them forces a real rebuild."""
    input:
        lambda _: benchmark_files(layout.outdir),
        rules.benchmark_report.output,
