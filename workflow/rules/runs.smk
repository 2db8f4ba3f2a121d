rule simulate:
    """A chunk of macro-replications. Its folder is named by a digest of the settings and the code."""
    output:
        path("results/raw/{chunk}.zip"),
    params:
        outdir=outdir,
    log:
        path("results/logs/simulate/{chunk}.log"),
    benchmark:
        path("results/benchmarks/simulate/{chunk}.tsv")
    shell:
        "etsso step simulate {params.outdir:q} {wildcards.chunk} > {log:q} 2>&1"


rule aggregate:
    """One experiment's tidy tables."""
    input:
        lambda w: layout.raw(w.part, w.experiment),
    output:
        path("results/{part}/{experiment}/settings.json"),
        [path("results/{part}/{experiment}", f"{name}.csv") for name in ("runs", "history", "design", "allocations", "trace")],
    wildcard_constraints:
        part=r"experiments|sensitivity",
        experiment=r"[^/]+",
    params:
        outdir=outdir,
        stamp=lambda w: stamp("study.aggregate", values=layout.summary(w.part, w.experiment)),
    log:
        path("results/logs/aggregate/{part}/{experiment}.log"),
    benchmark:
        path("results/benchmarks/aggregate/{part}/{experiment}.tsv")
    shell:
        "etsso step aggregate {params.outdir:q} {wildcards.part} {wildcards.experiment} > {log:q} 2>&1"


rule settings:
    """The resolved settings beside the outputs, and how they depart from the paper's."""
    output:
        path("paper_tables/settings.json"),
        path("results/altered.txt"),
    params:
        outdir=outdir,
        stamp=lambda w: stamp("paper.show.captions", values=[layout.study.model_dump(), layout.reference.model_dump()]),
    log:
        path("results/logs/settings.log"),
    shell:
        "etsso step settings {params.outdir:q} > {log:q} 2>&1"
