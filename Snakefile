"""Rebuilds Section 6 of the paper. Settings: config/paper.yaml, with --configfile and --config merged over it."""

import sys

from snakemake.utils import min_version

from etsso.paper.contents import ORDER
from etsso.paper.runs.plan import code, method_code
from etsso.paper.workflow import NOTEBOOKS, Layout, call

min_version("9.27")

layout = Layout(workflow.basedir, config)
path = layout.path
ENVIRONMENT = workflow.current_basedir.join("environment.yml")
# Every job is one call of a Python function; `call` builds its arguments.
RUN = "{params.python:q} {params.call:q} > {log:q} 2>&1"


localrules:
    all,
    settings,


rule all:
    default_target: True
    input:
        path("results/report.html"),
        layout.products(*layout.items),


include: "workflow/rules/simulate.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/benchmark.smk"


# ./reproduce figure4, ./reproduce table6, and so on
for item in ORDER:

    rule:
        name:
            item
        input:
            lambda _, item=item: layout.products(item),
