from etsso.benchmark.config import benchmark_call, benchmark_files, benchmark_jobs


rule benchmark_job:
    """One method on one problem: tuning, then the reported runs."""
    input:
        lambda w: method_code(benchmark_jobs()[w.job]["method"] == "qml+"),
        code("simopt.py", "benchmark/suite.py", "benchmark/peers.py", "benchmark/running.py"),
    output:
        path("results/benchmark/{job}.csv"),
    params:
        python=sys.executable,
        call=lambda w: benchmark_call(
            "running:job", output=path(f"results/benchmark/{w.job}.csv"), **benchmark_jobs()[w.job],
        ),
    log:
        path("results/logs/benchmark/{job}.log"),
    conda:
        ENVIRONMENT
    shell:
        RUN


rule benchmark_report:
    """The benchmark's tables and curves."""
    input:
        lambda _: benchmark_files(layout.outdir),
        "config/benchmark.yaml",
        code("benchmark/report.py", "benchmark/curves.py", "paper/show/style.py"),
    output:
        expand(path("benchmark/{table}.{suffix}"), table=["summary", "results", "targets", "ablation"], suffix=["csv", "md"]),
        multiext(path("benchmark/curves"), ".csv", ".pdf", ".png"),
        path("benchmark/runs.csv"),
        path("benchmark/tuning.csv"),
    params:
        python=sys.executable,
        call=lambda w: benchmark_call("report:render", config="config/benchmark.yaml", outdir=layout.outdir),
    log:
        path("results/logs/benchmark_report.log"),
    conda:
        ENVIRONMENT
    shell:
        RUN


rule benchmark:
    """eTSSO-QML+ against its peers. The runs are never committed, so asking for them forces a real rebuild."""
    input:
        lambda _: benchmark_files(layout.outdir),
        rules.benchmark_report.output,
