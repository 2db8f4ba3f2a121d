"""Rebuilds Section 6 of the paper. Settings: config/paper.yaml, with --configfile and --config merged over it."""

from snakemake.utils import min_version

from etsso.paper.contents import ITEMS
from etsso.workflow.layout import NOTEBOOKS, SHELL_PREFIX, Layout

min_version("9.27")

layout = Layout(workflow.basedir, config, workflow.configfiles)
path, stamp, outdir = layout.path, layout.stamp, lambda wildcards: layout.outdir
shell.prefix(SHELL_PREFIX)


report: "workflow/report.rst"


localrules:
    all,
    settings,


onstart:
    layout.start(workflow.dag)


onerror:
    layout.explain(workflow.dag)


rule all:
    default_target: True
    input:
        path("results/report.html"),
        layout.products(*layout.items),


include: "workflow/rules/runs.smk"
include: "workflow/rules/outputs.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/benchmark.smk"


# ./reproduce figure4, ./reproduce table6, and so on
for item in ITEMS:

    rule:
        name:
            item
        input:
            lambda _, item=item: layout.products(item),
