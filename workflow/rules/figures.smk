rule figure:
    """Figures 1 to 4 and the G curves."""
    input:
        lambda w: layout.tidy(layout.needs.get(w.item, [])),
        code("problems/paper.py", "paper/show/figures.py", "paper/show/style.py", "paper/show/captions.py"),
    output:
        multiext(path("figures/{item}"), ".pdf", ".png"),
        path("results/captions/{item}.txt"),
    wildcard_constraints:
        item=r"figure\d|g_curves",
    params:
        python=sys.executable,
        call=lambda w: call(
            "show.render:figure", outdir=layout.outdir, item=w.item, subject=layout.subjects[w.item],
        ),
    log:
        path("results/logs/{item}.log"),
    benchmark:
        path("results/benchmarks/{item}.tsv")
    conda:
        ENVIRONMENT
    shell:
        RUN
