"""eTSSO-QML+ against its peers. The rules `simulate` and `aggregate` make the runs of both parts."""

from etsso.benchmark.runs import TUNING_TABLE

BENCHMARK_TABLES = (
    "regret suites baseline summary results losses budgets honesty targets ablation".split()
)


checkpoint benchmark_tuning:
    """How well each peer does with each batch size, by `tuning_table` in benchmark/runs.py."""
    input:
        tuning_runs,
    output:
        path(TUNING_TABLE),
    params:
        python=layout.python,
        outdir=layout.outdir,
        stamp=benchmark_stamp,
    log:
        path("results/logs/benchmark_tuning.log"),
    shell:
        "{params.python:q} -m etsso step benchmark_tuning {params.outdir:q} > {log:q} 2>&1"


rule benchmark_report:
    """The benchmark's tables and figure, by `render` in benchmark/report.py."""
    input:
        reported_runs,
    output:
        [path("benchmark", f"{table}.csv") for table in BENCHMARK_TABLES],
        [path("benchmark", f"{table}.md") for table in BENCHMARK_TABLES],
        multiext(path("benchmark/regret"), ".pdf", ".png"),
        path("benchmark/runs.csv"),
        path("benchmark/tuning.csv"),
    params:
        python=layout.python,
        outdir=layout.outdir,
        stamp=benchmark_stamp,
    log:
        path("results/logs/benchmark_report.log"),
    shell:
        "{params.python:q} -m etsso step benchmark {params.outdir:q} > {log:q} 2>&1"


rule benchmark:
    """The runs are never committed, so asking for them rebuilds the outputs of a fresh clone."""
    input:
        reported_runs,
        rules.benchmark_report.output,
