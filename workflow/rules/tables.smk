rule table:
    """Tables 3 to 6."""
    input:
        lambda w: layout.tidy(layout.needs[w.item]),
        code("paper/show/tab*.py", "paper/show/captions.py"),
    output:
        multiext(path("paper_tables/{item}"), ".csv", ".md", ".tex"),
        path("results/captions/{item}.txt"),
    wildcard_constraints:
        item=r"table\d",
    params:
        python=sys.executable,
        call=lambda w: call(
            "show.render:table", outdir=layout.outdir, item=w.item, subject=layout.subjects[w.item],
        ),
    log:
        path("results/logs/{item}.log"),
    benchmark:
        path("results/benchmarks/{item}.tsv")
    conda:
        ENVIRONMENT
    shell:
        RUN


rule compare:
    """The paper's claims beside our results."""
    input:
        layout.tidy(layout.study.run),
        code("paper/published.yaml", "paper/show/comparison.py", "paper/show/verdicts.py", "paper/show/tabular.py"),
    output:
        multiext(path("paper_tables/comparison"), ".csv", ".md", ".tex"),
        path("results/captions/comparison.txt"),
    params:
        python=sys.executable,
        call=lambda w: call(
            "show.render:comparison",
            outdir=layout.outdir,
            subject=layout.study.run,
            reference=layout.reference.model_dump()["experiments"],
        ),
    log:
        path("results/logs/comparison.log"),
    benchmark:
        path("results/benchmarks/comparison.tsv")
    conda:
        ENVIRONMENT
    shell:
        RUN
