"""The further studies, whose code is in paper/studies/.

Their measurements are slow, so those rerun only when the study's settings or the results version
change. Their figures and tables follow the code, like all others.
"""


rule sensitivity:
    """The reconstruction with each departure undone, by sensitivity.py."""
    input:
        lambda _: layout.tidy(layout.plan("sensitivity").experiments, "sensitivity"),
        branch(
            layout.study.sensitivity.draws_readings,
            then=layout.files_of("comparison"),
            otherwise=[],
        ),
        rules.settings.output,
    output:
        multiext(path("figures/sensitivity"), ".pdf", ".png"),
        multiext(path("paper_tables/sensitivity"), ".csv", ".md", ".tex"),
        path("results/captions/sensitivity.txt"),
    params:
        python=layout.python,
        outdir=layout.outdir,
        stamp=layout.code_stamp(),
    log:
        path("results/logs/sensitivity.log"),
    shell:
        "{params.python:q} -m etsso step sensitivity {params.outdir:q} > {log:q} 2>&1"


rule noiseless_runs:
    """EI on one problem's exact quantile, or on its logarithm, by noiseless.py."""
    output:
        path("results/noiseless/{job}.csv"),
    params:
        python=layout.python,
        outdir=layout.outdir,
        stamp=layout.study_stamp("noiseless"),
    log:
        path("results/logs/noiseless/{job}.log"),
    shell:
        "{params.python:q} -m etsso step noiseless {params.outdir:q} {wildcards.job}"
        " > {log:q} 2>&1"


rule noiseless:
    """What the search reaches when it is given every advantage, by noiseless_view.py."""
    input:
        expand(
            path("results/noiseless/{problem}-{scale}.csv"),
            problem=["ackley", "rastrigin", "levy"],
            scale=["plain", "log"],
        ),
    output:
        multiext(path("figures/noiseless"), ".pdf", ".png"),
        multiext(path("paper_tables/noiseless"), ".csv", ".md", ".tex"),
        path("results/captions/noiseless.txt"),
    params:
        python=layout.python,
        outdir=layout.outdir,
        stamp=layout.code_stamp(),
    log:
        path("results/logs/noiseless.log"),
    shell:
        "{params.python:q} -m etsso step noiseless {params.outdir:q} > {log:q} 2>&1"


rule theory_check:
    """The measurements behind one theoretical result, by theory.py."""
    output:
        path("results/theory/{check}.csv"),
    params:
        python=layout.python,
        outdir=layout.outdir,
        stamp=layout.study_stamp("theory"),
    log:
        path("results/logs/theory/{check}.log"),
    shell:
        "{params.python:q} -m etsso step theory {params.outdir:q} {wildcards.check}"
        " > {log:q} 2>&1"


rule theory:
    """The paper's theorems and lemmas, numerically, by theory_view.py."""
    input:
        expand(
            path("results/theory/{check}.csv"),
            check=["covariance", "estimation", "crossing", "limits"],
        ),
    output:
        multiext(path("figures/theory"), ".pdf", ".png"),
        multiext(path("paper_tables/theory"), ".csv", ".md", ".tex"),
        path("results/captions/theory.txt"),
    params:
        python=layout.python,
        outdir=layout.outdir,
        stamp=layout.code_stamp(),
    log:
        path("results/logs/theory.log"),
    shell:
        "{params.python:q} -m etsso step theory {params.outdir:q} > {log:q} 2>&1"


rule coverage:
    """How often result.interval and result.improvement hold the truth, by coverage.py."""
    output:
        multiext(path("paper_tables/coverage"), ".csv", ".md", ".tex"),
        multiext(path("paper_tables/coverage_fresh"), ".csv", ".md", ".tex"),
        path("results/captions/coverage.txt"),
        path("results/captions/coverage_fresh.txt"),
    params:
        python=layout.python,
        outdir=layout.outdir,
        stamp=layout.study_stamp("coverage"),
    log:
        path("results/logs/coverage.log"),
    shell:
        "{params.python:q} -m etsso step coverage {params.outdir:q} > {log:q} 2>&1"
