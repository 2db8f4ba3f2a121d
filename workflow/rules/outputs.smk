"""From the tidy tables to figures, tables and pages.

Each figure or table is made by the function of its name in paper/show/, and the animation in
paper/explore/. ITEMS in paper/contents.py says in which file.
"""

FIGURES = [name for name, item in ITEMS.items() if item.kind == "figure"]
TABLES = [name for name, item in ITEMS.items() if item.kind == "table"]


rule figures_and_tables:
    """All of them in one job, since starting a job takes longer than drawing does."""
    input:
        layout.tidy(layout.study.run),
    output:
        expand(path("figures/{item}.pdf"), item=layout.figures),
        [
            report(path(f"figures/{item}.png"), category="Figures", labels={"figure": item})
            for item in layout.figures
        ],
        [
            report(path(f"paper_tables/{item}.csv"), category="Tables", labels={"table": item})
            for item in layout.tables
        ],
        [path(f"figures/{item}.gif") for item in layout.items if item == "animation"],
        expand(path("paper_tables/{item}.{suffix}"), item=layout.tables, suffix=["md", "tex"]),
        expand(path("results/captions/{item}.txt"), item=layout.items),
    params:
        python=layout.python,
        outdir=layout.outdir,
        stamp=layout.code_stamp(),
    log:
        path("results/logs/figures_and_tables.log"),
    benchmark:
        path("results/benchmarks/figures_and_tables.tsv")
    shell:
        "{params.python:q} -m etsso step show {params.outdir:q} > {log:q} 2>&1"


rule figure:
    """A single figure, from only the experiments that it shows."""
    input:
        tidy_tables_if_drawn_alone,
    output:
        path("figures/{item}.pdf"),
        report(path("figures/{item}.png"), category="Figures", labels={"figure": "{item}"}),
        path("results/captions/{item}.txt"),
    wildcard_constraints:
        item="|".join(FIGURES),
    params:
        python=layout.python,
        outdir=layout.outdir,
        stamp=layout.code_stamp(),
    log:
        path("results/logs/{item}.log"),
    benchmark:
        path("results/benchmarks/{item}.tsv")
    shell:
        "{params.python:q} -m etsso step show {params.outdir:q} {wildcards.item} > {log:q} 2>&1"


use rule figure as table with:
    output:
        report(path("paper_tables/{item}.csv"), category="Tables", labels={"table": "{item}"}),
        path("paper_tables/{item}.md"),
        path("paper_tables/{item}.tex"),
        path("results/captions/{item}.txt"),
    wildcard_constraints:
        item="|".join(TABLES),


use rule figure as sweep_outputs with:
    output:
        path("figures/{item}.pdf"),
        report(path("figures/{item}.png"), category="Figures", labels={"figure": "{item}"}),
        report(path("paper_tables/{item}.csv"), category="Tables", labels={"table": "{item}"}),
        path("paper_tables/{item}.md"),
        path("paper_tables/{item}.tex"),
        path("results/captions/{item}.txt"),
    wildcard_constraints:
        item="sweep",


use rule figure as animated_figure with:
    output:
        path("figures/{item}.gif"),
        path("results/captions/{item}.txt"),
    wildcard_constraints:
        item="animation",


# Two rules can make each file. The first stands aside if the report is among the targets.
ruleorder: figure > table > sweep_outputs > animated_figure > figures_and_tables


# The targets figure4, table6 and so on.
for item in ITEMS:

    rule:
        name:
            item
        input:
            rules.settings.output,
            lambda _, item=item: layout.files_of(item),


rule compare:
    """Another name for the target `comparison`."""
    input:
        rules.settings.output,
        lambda _: layout.files_of("comparison"),


rule notebooks:
    """The notebooks of workflow/notebooks/, executed on this output folder."""
    input:
        rules.settings.output,
        layout.tidy(layout.study.run),
        claim_if_requested,
    output:
        [path(f"results/notebooks/{name}.html") for name in NOTEBOOKS],
    params:
        python=layout.python,
        outdir=layout.outdir,
        stamp=layout.notebook_stamp(),
    log:
        path("results/logs/notebooks.log"),
    benchmark:
        path("results/benchmarks/notebooks.tsv")
    shell:
        "{params.python:q} -m etsso step notebook {params.outdir:q} > {log:q} 2>&1"


rule page:
    """The self-contained report, by `report` in paper/show/report.py."""
    input:
        rules.settings.output,
        rules.figures_and_tables.output,
        rules.notebooks.output,
        claim_if_requested,
    output:
        path("results/report.html"),
    params:
        python=layout.python,
        outdir=layout.outdir,
        stamp=layout.code_stamp(),
    log:
        path("results/logs/report.log"),
    benchmark:
        path("results/benchmarks/report.tsv")
    shell:
        "{params.python:q} -m etsso step report {params.outdir:q} > {log:q} 2>&1"
