"""The study of the paper's claim, from config/claim.yaml. Its code is in paper/claim/."""

CLAIM_ITEMS = ["claim", "parts", "when"]


rule claim_runs:
    """Some sets of runs, and the outcome of each, by `make` in runs.py.

    The file's name changes with their settings and the results version, so finished jobs are kept.
    """
    output:
        path("results/claim/{job}.csv"),
    params:
        python=layout.python,
        outdir=layout.outdir,
    log:
        path("results/logs/claim/{job}.log"),
    shell:
        "{params.python:q} -m etsso step claim {params.outdir:q} {wildcards.job} > {log:q} 2>&1"


rule claim:
    """Does searching low quantiles first help, when, and why? By outputs.py."""
    input:
        lambda _: expand(path("results/claim/{job}.csv"), job=layout.claim_jobs),
        rules.settings.output,
    output:
        expand(path("paper_tables/{question}_runs.csv"), question=[*CLAIM_ITEMS, "causes"]),
        expand(path("paper_tables/{item}.{suffix}"), item=CLAIM_ITEMS, suffix=["csv", "md", "tex"]),
        expand(path("figures/{item}.{suffix}"), item=CLAIM_ITEMS, suffix=["pdf", "png"]),
        expand(path("results/captions/{item}.txt"), item=CLAIM_ITEMS),
    params:
        python=layout.python,
        outdir=layout.outdir,
        stamp=layout.code_stamp(),
    log:
        path("results/logs/claim.log"),
    shell:
        "{params.python:q} -m etsso step claim {params.outdir:q} > {log:q} 2>&1"
