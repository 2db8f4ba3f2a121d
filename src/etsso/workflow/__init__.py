"""What the command line and the Snakefile call.

Before Snakemake starts:  cli, launch, targets, lab; resolve, layers, checks; announce, idle.
In the Snakefile:         layout, parts, studies, stale, hooks.
In a job:                 steps, started, notebooks, failure.
On the terminal:          progress, interrupt, headline.
"""
