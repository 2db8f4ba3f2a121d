"""The functions that give rules their inputs."""

from etsso.benchmark.experiments import REPORTED, TUNING
from etsso.benchmark.settings import benchmark_path
from etsso.workflow.targets import include_report


def tidy_tables_if_drawn_alone(wildcards):
    """The report takes the job that draws everything, and any other target must then take it too.

    Snakemake passes over a rule whose input it cannot make, and tries the next in the ruleorder.
    """
    tidy_tables = layout.tidy_for(wildcards.item)
    asked = workflow.dag_settings
    by_default = not asked.targets and not asked.target_jobs  # a cluster's job has the latter
    if by_default or include_report(asked.targets):
        return "nothing, since the rule figures_and_tables draws it"
    return tidy_tables


def claim_if_requested(wildcards):
    """The pages show the study of the claim, so they wait for it if it is being made."""
    if "claim" in workflow.dag_settings.targets:
        return rules.claim.output
    return []


def benchmark_stamp(wildcards):
    return layout.code_stamp(benchmark_path().read_text(encoding="utf-8"))


def tuning_runs(wildcards):
    return layout.tidy(layout.plan(TUNING).experiments, TUNING)


def reported_runs(wildcards):
    """They can be planned only when the tuning has ended, for which this waits."""
    tuning = checkpoints.benchmark_tuning.get().output
    return [*tuning, *layout.tidy(layout.plan(REPORTED).experiments, REPORTED)]
