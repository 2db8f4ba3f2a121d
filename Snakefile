"""Rebuilds Section 6 of the paper, with config/paper.yaml and any settings laid over it.

Each rule runs `etsso step NAME`, which is the function NAME in src/etsso/workflow/steps.py, and
its docstring names the code that does the work. The data flow one way:

    simulate     results/raw/            the runs, and the true quantile of each point
    aggregate    results/experiments/    tidy tables, with the paper's measures
    show         figures/, paper_tables/

For example, Table 4's share of true selections is the mean of the column `selected` in
results/experiments/experiment2/runs.csv, where the reconstruction is the reading `main`. Our own
copy of results/ lies in reference/. From the table back to the simulator, in src/etsso/:

    paper/show/beside.py   cells            takes that mean, and `table4` in tables.py the count
    study/aggregate.py     true_selection   says whether an answer is near the true minimiser
    study/simulate.py      one_run          gives a method the simulator and a seed
    study/methods.py                        hands both to `etsso.minimize`
    running/methods.py     METHODS          finds the class of "qml" or "q"
    qml/algorithm.py                        is that class, Algorithm 1
    problems/paper.py                       is the simulator of Experiment 2
"""

from snakemake.utils import min_version

from etsso.paper.contents import ITEMS
from etsso.workflow import hooks
from etsso.workflow.layout import TIDY_FILES, Layout
from etsso.workflow.notebooks import NOTEBOOKS
from etsso.workflow.parts import PARTS

min_version("9.27")

layout = Layout(workflow.basedir, config, workflow.configfiles)
path = layout.path  # within the output folder


report: "workflow/report.rst"


localrules:
    all,
    settings,


onstart:
    hooks.on_start(layout, workflow.dag)


onerror:
    hooks.on_error(layout, workflow.dag)


include: "workflow/rules/common.smk"
include: "workflow/rules/runs.smk"
include: "workflow/rules/outputs.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/claim.smk"
include: "workflow/rules/benchmark.smk"


rule all:
    """The report, every figure and table, and the notebooks."""
    default_target: True
    input:
        rules.settings.output,
        rules.figures_and_tables.output,
        rules.notebooks.output,
        rules.page.output,
