rule notebook:
    """A notebook, executed on this output folder."""
    input:
        "workflow/notebooks/{name}.ipynb",
        path("paper_tables/settings.json"),
        lambda w: layout.products(*layout.items) if w.name == "tour" else [],
        code("paper/outputs.py", "paper/show/inspection.py", "paper/show/style.py"),
    output:
        path("results/notebooks/{name}.html"),
    params:
        python=sys.executable,
        call=lambda w: call(
            "show.render:notebook",
            source=f"workflow/notebooks/{w.name}.ipynb",
            output=path(f"results/notebooks/{w.name}.html"),
            outdir=layout.outdir,
        ),
    log:
        path("results/logs/notebooks/{name}.log"),
    benchmark:
        path("results/benchmarks/notebooks/{name}.tsv")
    conda:
        ENVIRONMENT
    shell:
        RUN


rule page:
    """The self-contained report."""
    input:
        layout.products(*layout.items),
        [path(f"results/notebooks/{name}.html") for name in NOTEBOOKS],
        code("paper/show/report.*"),
    output:
        path("results/report.html"),
    params:
        python=sys.executable,
        call=lambda w: call(
            "show.report:report",
            output=path("results/report.html"),
            outdir=layout.outdir,
            notebooks=NOTEBOOKS,
        ),
    log:
        path("results/logs/report.log"),
    benchmark:
        path("results/benchmarks/report.tsv")
    conda:
        ENVIRONMENT
    shell:
        RUN
