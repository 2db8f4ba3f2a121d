"""From the settings to the tidy tables."""


rule simulate:
    """Some of an experiment's runs, by `make` in study/simulate.py.

    It writes raw files, results/raw/<experiment>/<method>-<digest>/<first>-<last>.zip. Snakemake
    deletes the outputs of a job that is interrupted, so the output is only a marker, and finished
    runs stay. The marker's name changes with the settings and the results version. A single raw
    file can also be asked for by its name.
    """
    output:
        touch(path("results/raw/{job}")),
    wildcard_constraints:
        job=r".+\.(done|zip)",
    priority: 1  # the long jobs go first, and the short ones fill the gaps
    params:
        python=layout.python,
        outdir=layout.outdir,
    log:
        path("results/logs/simulate/{job}.log"),
    benchmark:
        path("results/benchmarks/simulate/{job}.tsv")
    shell:
        "{params.python:q} -m etsso step simulate {params.outdir:q} {wildcards.job:q}"
        " > {log:q} 2>&1"


rule aggregate:
    """One experiment's tidy tables, from its raw files, by `aggregate` in study/aggregate.py."""
    input:
        lambda wildcards: layout.simulations(wildcards.part, wildcards.experiment),
    output:
        [path("results/{part}/{experiment}", file) for file in TIDY_FILES],
    wildcard_constraints:
        part="|".join(PARTS),
        experiment="[^/]+",
    params:
        python=layout.python,
        outdir=layout.outdir,
        stamp=lambda wildcards: layout.tidy_stamp(wildcards.part, wildcards.experiment),
    log:
        path("results/logs/aggregate/{part}/{experiment}.log"),
    benchmark:
        path("results/benchmarks/aggregate/{part}/{experiment}.tsv")
    shell:
        "{params.python:q} -m etsso step aggregate {params.outdir:q} {wildcards.part}"
        " {wildcards.experiment} > {log:q} 2>&1"


rule settings:
    """The resolved settings, and how they depart from the paper's."""
    output:
        path("paper_tables/settings.json"),
        path("results/altered.txt"),
    params:
        python=layout.python,
        outdir=layout.outdir,
        stamp=layout.code_stamp(),
    log:
        path("results/logs/settings.log"),
    shell:
        "{params.python:q} -m etsso step settings {params.outdir:q} > {log:q} 2>&1"
