"""The functions that give rules their inputs."""

from etsso.benchmark.experiments import REPORTED, TUNING
from etsso.benchmark.settings import benchmark_path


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
