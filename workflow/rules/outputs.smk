rule figure:
    """A figure, as PDF and PNG, and its caption."""
    input:
        lambda w: layout.tidy(layout.needs.get(w.item, [])),
    output:
        path("figures/{item}.pdf"),
        report(path("figures/{item}.png"), category="Figures", labels={"figure": "{item}"}),
        path("results/captions/{item}.txt"),
    wildcard_constraints:
        item="|".join(name for name, item in ITEMS.items() if item.kind == "figure"),
    params:
        outdir=outdir,
        stamp=lambda w: layout.item_stamp(w.item),
    log:
        path("results/logs/{item}.log"),
    benchmark:
        path("results/benchmarks/{item}.tsv")
    shell:
        "etsso step show {params.outdir:q} {wildcards.item} > {log:q} 2>&1"


rule table:
    """A table, as CSV, Markdown and LaTeX, and its caption."""
    input:
        lambda w: layout.tidy(layout.needs[w.item]),
    output:
        report(path("paper_tables/{item}.csv"), category="Tables", labels={"table": "{item}"}),
        multiext(path("paper_tables/{item}"), ".md", ".tex"),
        path("results/captions/{item}.txt"),
    wildcard_constraints:
        item="|".join(name for name, item in ITEMS.items() if item.kind == "table" and name != "comparison"),
    params:
        outdir=outdir,
        stamp=lambda w: layout.item_stamp(w.item),
    log:
        path("results/logs/{item}.log"),
    benchmark:
        path("results/benchmarks/{item}.tsv")
    shell:
        "etsso step show {params.outdir:q} {wildcards.item} > {log:q} 2>&1"


# A sweep has both.
use rule table as sweep_outputs with:
    output:
        multiext(path("paper_tables/{item}"), ".csv", ".md", ".tex"),
        path("figures/{item}.pdf"),
        report(path("figures/{item}.png"), category="Figures", labels={"figure": "{item}"}),
        path("results/captions/{item}.txt"),
    wildcard_constraints:
        item="sweep",


# The paper's claims beside our results.
use rule table as compare with:
    wildcard_constraints:
        item="comparison",


rule notebook:
    """A notebook, executed on this output folder."""
    input:
        path("results/altered.txt"),
        layout.tidy(layout.study.run),
    output:
        path("results/notebooks/{name}.html"),
    params:
        outdir=outdir,
        stamp=lambda w: layout.page_stamp(f"workflow/notebooks/{w.name}.ipynb", "paper.show.inspection"),
    log:
        path("results/logs/notebooks/{name}.log"),
    benchmark:
        path("results/benchmarks/notebooks/{name}.tsv")
    shell:
        "etsso step notebook {params.outdir:q} {wildcards.name} > {log:q} 2>&1"


rule page:
    """The self-contained report."""
    input:
        layout.products(*layout.items),
        [path(f"results/notebooks/{name}.html") for name in NOTEBOOKS],
    output:
        path("results/report.html"),
    params:
        outdir=outdir,
        stamp=lambda w: layout.page_stamp("paper.show.report", "paper/show/report.html.jinja"),
    log:
        path("results/logs/report.log"),
    benchmark:
        path("results/benchmarks/report.tsv")
    shell:
        "etsso step report {params.outdir:q} > {log:q} 2>&1"
